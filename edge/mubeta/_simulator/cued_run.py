"""A calibration run by the simulated person."""

from collections.abc import Sequence

import numpy as np

from mubeta._recordings.recording import Cue, Recording
from mubeta._simulator.person import DEFAULT_SKILL, SimulatedPerson

DEFAULT_TRIALS = 30
LEAST_LEAD_IN_S = 5.0
TRIAL_S = 4.0
PAUSE_S = (2.0, 3.0)


def simulate_run(
    board: str = "cyton",
    classes: Sequence[str] = ("left", "right"),
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    rest_s: float = 0,
    skill: float = DEFAULT_SKILL,
    baseline_s: float = 0,
) -> Recording:
    """Record a baseline, `trials` trials of each class in shuffled order, and then `rest_s`."""
    person = SimulatedPerson(board, seed=seed, skill=skill)
    rate = person.sampling_rate
    rng = np.random.default_rng(seed)
    stretches = [person.generate(round(max(baseline_s, LEAST_LEAD_IN_S) * rate), None)]
    n_samples = stretches[0].shape[1]
    cues = []
    for index in rng.permutation(trials * len(classes)):
        cues.append(Cue(n_samples / rate, TRIAL_S, classes[index % len(classes)]))
        n_trial, n_pause = round(TRIAL_S * rate), round(rng.uniform(*PAUSE_S) * rate)
        stretches += [person.generate(n_trial, cues[-1].label), person.generate(n_pause, None)]
        n_samples += n_trial + n_pause
    # The last pause runs on to a whole second, which is what a BDF file holds.
    stretches.append(person.generate(-n_samples % round(rate) + round(rest_s * rate), None))
    return Recording(np.hstack(stretches), rate, person.channels, tuple(cues))
