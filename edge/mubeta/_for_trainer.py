"""The one door between the packages: all that the trainer uses beyond the public names.

It is private, since both ship together. A test refuses any other way in, and any name here that the
trainer does not use. Before adding one, see whether the work belongs on this side instead.
"""

# ruff: noqa: F401

from mubeta._advice import advice
from mubeta._arrays import Floats, Ints
from mubeta._cli import options
from mubeta._cli.recording_options import add_recording_arguments, hints_from
from mubeta._console import printable, quoted, table, wrapped
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.fixed_point import EXP_BITS
from mubeta._decoding.inputs import held_and_slew_limited, in_models_order, with_channels
from mubeta._decoding.levels import band_means
from mubeta._decoding.responses import Responses
from mubeta._decoding.silence import Tally
from mubeta._decoding.trace import Trace, trace
from mubeta._errors import did_you_mean
from mubeta._files import check_report, replacing
from mubeta._headsets import MAINS_HZ, UV_PER_COUNT
from mubeta._imports import import_extra, import_onnxruntime, intercepted
from mubeta._live.electrodes import EEG_BAND_HZ, Electrode, measure_electrodes
from mubeta._model import tables
from mubeta._model.card import (
    FALSE_PER_MINUTE_RANGE,
    LEAST_RATE_HZ,
    LEAST_TRIALS_TO_TRAIN,
    MOST_CHANNELS,
    MOST_CLASSES,
    MOST_RATE_HZ,
    WINDOW_RANGE_S,
    ModelCard,
)
from mubeta._model.channel_reference import BlockBasis, ChannelReference
from mubeta._model.class_responses import REACTION_S, Calibration
from mubeta._model.envelope import PRODUCER
from mubeta._model.file import (
    POWER_WEIGHTS_NAME,
    SPATIAL_NAME,
    Model,
    check_model_path,
    new_model,
    refusing_nonsense,
    write_model,
)
from mubeta._model.rules import LevelRules, QualityRules, Rules, TriggerRules
from mubeta._model.tables import FORMATS, VALUE_BITS, NoIntegerFormError, rounded
from mubeta._montage import is_unnamed, match_channels, name_key, position, unnamed
from mubeta._outputs.output import host_and_port
from mubeta._progress import Progress
from mubeta._recordings.bridges import bridged_groups, describe_bridge
from mubeta._recordings.contents import Hints
from mubeta._recordings.cut_trials import comes_in_blocks
from mubeta._recordings.formats.mne_files import eeg_kind_among
from mubeta._recordings.recording import (
    BASELINE_S,
    DECODED_PREFIX,
    LONGEST_TRIAL_S,
    REST,
    sounds_like_rest,
)
from mubeta._recordings.runs import (
    MneSignal,
    Source,
    fingerprint,
    listed_sources,
    load_runs,
    refuse_repeats,
)
from mubeta._recordings.units import rail_for
from mubeta._scoring.calibrating import TrialScores, calibrate
from mubeta._scoring.doubts import out_of_band_doubts
from mubeta._scoring.evaluation import seen_in_training
from mubeta._scoring.measures import SIGNIFICANCE
from mubeta._scoring.outcomes import NO_COMMAND, DecodedRun, decode_run
from mubeta._scoring.rehearsal import rehearse_held_out
from mubeta._scoring.score import score_runs, with_cut_trial_caveats, with_rehearsal, with_tally
from mubeta._scoring.score_text import false_range, p_text
from mubeta._scoring.trials_csv import check_trials_csv, write_trials_csv
from mubeta._scoring.uses import best_verdict, uses_of
from mubeta._scoring.verdict import Remark, Verdict
from mubeta._tuning import switch_constants
from mubeta._tuning.gate import (
    NO_CLASS,
    Gate,
    TrainingNotes,
    Windows,
    decode_trace,
    rests_in_pauses,
    with_gate_scores,
)
