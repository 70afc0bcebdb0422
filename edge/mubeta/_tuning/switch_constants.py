"""The hand-set parameters of the self-paced switch: signal quality, gate, trigger and tuning.

Training and tuning read these values and store what follows from them in the model, so changing one
never changes an existing model. Scores and levels are in nats, and a "spread" is a standard
deviation. docs/commands.md describes the rules.

The values are all empirical. Those of the gate, the level and the trigger were chosen on the tasks
of benchmarks/commands.py. benchmarks/constants.py measures the effect of changing each value except
the two for tuning. The figures quoted here are its results, from docs/benchmarks.md. Each comment
gives the value's reason, or what it trades off.
"""

import math

# The quality of a hop

# A fault is reported for a window plus this many hops, as the band-passes ring for about 0.5 s.
SETTLING_HOPS = 5
# A hop is a gap if more than this percentage of its samples is lost. A higher value keeps commands
# going on a poor radio link, but decodes more filled-in samples.
BRIDGED_PERCENT = 40
# A channel is flat if its mean step between samples is below both of the next two limits. The first
# is a share of its usual step in training, so that a quiet or pre-filtered channel is not called
# flat.
FLAT_SHARE = 0.01
MOST_FLAT_UV = 0.05  # smaller than the steps in the noise of a shorted input
# A larger swing within one hop is an artifact. Ordinary blinks stay below this value.
SWING_UV = 400.0
# A hop is an artifact if the model's signals have this many times their usual power. A lower value
# rejects more artifacts, but also more bursts of a strong rhythm.
ARTIFACT_POWER = 40.0

# Muscle, closed eyes and a stronger amplifier

# The CUSUM accumulates a band's rise beyond 2.5 times its usual power. Imagery with some muscle
# tension stays below that.
DISTURBING_RISE = math.log(2.5)
# The CUSUM's limit is DISTURBING_RISE accumulated for this long. A shorter time detects a
# disturbance sooner, and rejects more clean signal.
MOST_EXCESS_S = 1.0
# The largest rise that enters the running means during a disturbance. Over MEMORY_S, a lasting
# change is then absorbed at 0.25 / 2 minutes, or an eighth of a nat a minute.
DISTURBED_CREEP = 0.25
# The levels must be far from training's for this long before the attenuation changes. It is longer
# than a window plus the filters' ringing, so that a single transient cannot change it.
STEADY_LEVEL_S = 3.0

# Fitting the gate

LAG_S = 0.3  # the rhythms respond to a cue's start, and to its end, no sooner than this
# The adapted path's share of an adaptive model's score. That path copes with a new day, but absorbs
# frequent imagery, which the unadapted path does not. A share of 1 cost 4 points of hits.
ADAPTED_SHARE = 0.63
# The logistic regression's inverse L2 penalty, for each window. It is small because overlapping
# windows are far from independent. A larger value follows the training day more closely.
INVERSE_PENALTY = 0.0075
# Without rest trials, rest is learned from the pauses only if they give this many windows (5 s).
# With fewer, the gate would be fitted to one or two independent windows.
LEAST_REST_WINDOWS = 50

# The level at which a command fires. The target is half a false command a minute, and every value
# here trades hits for false or wrong commands. With spread = max(SD at rest, LEAST_SPREAD):
#
#     level = max(LEAST_USUAL_LEVEL,
#                 mean at rest + ADAPTIVE_SPREADS (or PLAIN_SPREADS) · spread
#                 + SHARE_OF_EXCESS · max(0, imagery's mean above rest − CLEAR_SPREADS · spread))

# At 2/3 of this value: 55% hits and 1.0 false commands a minute. At 3/2 of it: 38% and 0.2.
ADAPTIVE_SPREADS = 1.05
PLAIN_SPREADS = 1.5  # larger, because a model that does not adapt needs room for drift
# A weak gate's score hardly varies in training, but drifts later. Without this minimum, false
# commands rose from 0.59 to 0.70 a minute.
LEAST_SPREAD = 1.0
# Rest on a new day reaches this score, however steady it was in training.
LEAST_USUAL_LEVEL = 1.45
# The next two raise the level for clear imagery, which costs few hits and gives the movements more
# time to separate. Without them, false commands rose from 0.59 to 0.81 a minute.
CLEAR_SPREADS = 1.5
SHARE_OF_EXCESS = 0.37
# The level rises by this many spreads for each factor of e by which --false-commands is below the
# target. That assumes a false rate which falls exponentially with the level.
SPREADS_PER_E_FOLD = 0.35
# The lowest level above rest for any threshold. Below it, the evidence at rest would never fall far
# enough to release the last command.
LEAST_LEVEL = 0.3
# A command must lead the others by LEAD_SPREADS standard deviations of the difference between two
# commands' scores, and by LEAST_LEAD. Removing one of the two raised wrong commands from 4.9% to
# 5.4% and 5.5%.
LEAD_SPREADS = 0.68
LEAST_LEAD = 0.6

# The trigger

# The time constant of all running means. It spans many trials, but is short enough to follow drift.
MEMORY_S = 120.0
# The clean signal that a baseline needs. Less gives a noisier estimate of rest, and more rejects
# more baselines.
LEAST_BASELINE_S = 5.0
# The time constant of the evidence that something is imagined. A longer one gives fewer false
# commands, but later and fewer hits.
EVIDENCE_HOPS = 12
# The time constant of each command's lead. It is longer, because the movements separate from each
# other later than they separate from rest.
LEAD_HOPS = 16
# One decision counts as no further below rest than this percentage of the level, so that an outlier
# cannot cancel the evidence. The benchmark shows little effect; format version 2 needs the same
# code.
FLOOR_PERCENT = 70
# The hysteresis: a period of imagery ends when the evidence falls below this percentage of the
# level. A lower value repeats a command less often, but needs a longer rest between two commands.
RELEASE_PERCENT = 60

# Tuning

# The L2 penalty that pulls the refitted gate towards its earlier weights. It is strong, because
# today's few trials must not outweigh the many of training.
TUNING_RIDGE = 1.0
# Each tuning starts from the trained weights plus this share of the earlier tunings' change. Old
# changes then decay geometrically, so that daily tuning cannot drift away from the training.
KEPT_OF_EARLIER_TUNING = 0.5
