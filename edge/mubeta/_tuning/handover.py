"""Converts a decoder's state for the tuned copy of its model, so that no new baseline is needed."""

from dataclasses import replace

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._decoding.day_state import DayState, RestLevels, SignalState
from mubeta._decoding.levels import band_means
from mubeta._model.file import Model, as_invalid_model_error
from mubeta._model.tables import VALUE_BITS, rounded
from mubeta._tuning.editing import training_notes


def for_tuned_model(state: DayState, old: Model, tuned: Model) -> DayState:
    """Convert the state of a decoder of `old` for the model that `tune` has made from `old`.

    Tuning changes only the signals' gains and the gate, which is linear. The tuned gate's scores at
    the baseline can therefore be computed exactly from the baseline's mean log powers. All stored
    scores are shifted by the same amount as the baseline's scores.
    """
    if old.version == 1:  # only the gate's bias is tuned, and no state depends on it
        return state
    log_gains = _log_norms(tuned) - _log_norms(old)
    state = replace(state, signal=_with_gains(state.signal, log_gains, old))
    if state.rest_levels is None or state.baseline_log_powers is None:
        return replace(state, rest_levels=None, resting=state.resting[:0])
    log_powers = state.baseline_log_powers.copy()
    before = training_notes(old).gate.scores(log_powers[None])[0]
    log_powers[0] += log_gains  # the adapted path is unchanged, since its whitener undoes the gains
    changes = training_notes(tuned).gate.scores(log_powers[None])[0] - before
    steps = rounded(np.pad(changes, [(0, 2 - len(changes)), (0, 0)]), VALUE_BITS)
    # The trigger's means are of the unadapted path, or of both paths' sum while adaptation is off.
    levels = state.rest_levels
    level_steps = steps[0] if state.signal.adapting else steps.sum(axis=0)
    return replace(
        state,
        rest_levels=RestLevels(
            tuple((level_steps + levels.means).tolist()),
            levels.n_hops,
            levels.level + int(level_steps.mean()),
        ),
        baseline_log_powers=log_powers,
        resting=state.resting.reshape(-1, steps.size) + steps.ravel(),
    )


def _with_gains(signal: SignalState, log_gains: Floats, model: Model) -> SignalState:
    """Express the front end's state for signals whose log powers have risen by `log_gains`."""
    if signal.adaptation:
        whiteners = signal.adaptation.whiteners
        band_gains = log_gains.reshape(len(whiteners), -1).mean(axis=1)
        whiteners = whiteners * np.exp(-band_gains / 2)[:, None, None]
        signal = replace(
            signal,
            adaptation=replace(signal.adaptation, whiteners=whiteners),
            usual_power=round(signal.usual_power * float(np.exp(band_gains.mean()))),
        )
    if signal.levels and signal.levels.means:
        with as_invalid_model_error(model.name):
            filters = model.filters()
            sizes = [len(band["spatial"]) for band in filters["bands"]]
            steps = band_means(None if filters["taps"] else sizes, len(log_gains)) @ log_gains
            means = tuple((rounded(steps, VALUE_BITS) + signal.levels.means).tolist())
        signal = replace(signal, levels=replace(signal.levels, means=means))
    return signal


def _log_norms(model: Model) -> Floats:
    """Return the log of the squared length of each signal's spatial filter."""
    with as_invalid_model_error(model.name):
        rows = np.concatenate([band["spatial"] for band in model.filters()["bands"]])
        n_signals = training_notes(model).gate.weights.shape[-1]
        return np.log((rows.reshape(n_signals, -1) ** 2).sum(axis=1))
