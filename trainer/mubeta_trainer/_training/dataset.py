"""Building a data set: checking that recordings match, then cutting and screening trials."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mubeta import Cue, InputError, Recording
from mubeta._base.advice import advice
from mubeta._base.arrays import Floats, Ints
from mubeta._base.errors import did_you_mean
from mubeta._base.montage import is_unnamed, match_channels
from mubeta._decoding.inputs import held_and_slew_limited, with_channels
from mubeta._model.card import LEAST_TRIALS_TO_TRAIN, MOST_CHANNELS, MOST_CLASSES, MOST_RATE_HZ
from mubeta._recordings.bridges import bridged_groups, describe_bridge
from mubeta._recordings.cut_trials import comes_in_blocks
from mubeta._recordings.recording import DECODED_PREFIX, LONGEST_TRIAL_S, REST
from mubeta._recordings.runs import fingerprint
from mubeta._recordings.units import rail_for
from mubeta_trainer._chain.filters import butterworth, filter_causally
from mubeta_trainer._methods.method import check_rate

_log = logging.getLogger(__name__)

Flags: TypeAlias = NDArray[np.bool_]

LEAD_IN_S = 2.0  # kept before each cue: it settles the filters, and is the baseline
_SHORTEST_TRIAL_S = 1.0
_SLACK = 0.9  # a trial is kept if it has at least this share of the common length
_ONSET_S = 1.0  # the start of a question's round, during which the rhythms are still weakening
_SHORTEST_ROUND_S = 2 * _ONSET_S
# A data set with more samples is kept as float32, whose 24 bits match those of the converter.
_MOST_DOUBLES = 2**25
# Trials are screened in batches of this size, so that the temporary arrays stay small.
_TRIALS_AT_ONCE = 200

# A channel that fails in more than this share of the trials is ignored, and the trials are kept.
_DEAD_SHARE = 0.25
_STRETCH_S = 0.25  # a flat, railed or lost stretch this long spoils a trial
_MOST_LOST_SHARE = 0.2  # so does losing more than this share of its samples
_MOST_RUNS_TO_SEARCH = 30  # for bridged electrodes
_LEAST_STEP_UV = 0.002  # a stretch is flat if its mean absolute sample difference is smaller
_ARTIFACT_POWER = 100  # times a channel's usual power from 8 to 30 Hz


@dataclass(frozen=True, eq=False)
class Dataset:
    """One person's recordings, and the trials in them in order of time.

    Attributes
    ----------
    recordings : tuple of Recording
        All with the same channels, and with every cue that they came with.
    used : ndarray, shape (n_used,)
        The indices of the channels that are neither flat nor railed.
    samples_uv : ndarray, shape (n_trials, n_used, n_samples)
        From LEAD_IN_S before each cue.
    cues, labels, runs : length n_trials
        Each trial's cue, its index in `classes`, and its index in `recordings`.
    decoded : ndarray of bool, shape (n_trials,)
        The trials that a decoder labelled. They are learned from, and never held out or scored.
    trials_adjoin : bool
        Whether trials mostly follow one another with no pause.
    """

    recordings: tuple[Recording, ...]
    classes: tuple[str, ...]
    used: Ints
    rail_uv: float
    samples_uv: Floats
    cues: tuple[Cue, ...]
    labels: Ints
    runs: Ints
    decoded: Flags
    trials_adjoin: bool
    fingerprints: tuple[str, ...]

    @property
    def channels(self) -> tuple[str, ...]:
        return self.recordings[0].channels

    @property
    def sampling_rate(self) -> float:
        return self.recordings[0].sampling_rate

    @property
    def trial_length_s(self) -> float:
        """The length that every trial is cut to, counted from its cue."""
        n_samples = self.samples_uv.shape[-1] - round(LEAD_IN_S * self.sampling_rate)
        return n_samples / self.sampling_rate

    def trials_of(self, run: int) -> dict[int, Cue]:
        return {trial: self.cues[trial] for trial in np.flatnonzero(self.runs == run).tolist()}

    @property
    def cued_runs(self) -> dict[int, Recording]:
        """The recordings that have trials, by their numbers."""
        return {run: self.recordings[run] for run in np.unique(self.runs).tolist()}


def gather(
    recordings: Mapping[str, Recording],
    classes: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
) -> Dataset:
    """Make a data set from named recordings that have the same rate, or raise InputError."""
    aligned = _aligned(recordings, channels)
    chosen = _chosen_classes(recordings, classes)
    cued = [(run, c) for run, r in enumerate(aligned) for c in r.cues if c.label in chosen]
    _check_counts([cue for _, cue in cued], chosen, "")
    length_s = _common_length_s([cue for _, cue in cued], chosen)
    whole = [(run, cue) for run, cue in cued if _recorded_s(cue, aligned[run]) >= _SLACK * length_s]
    if len(whole) < len(cued):
        n_short = len(cued) - len(whole)
        _log.warning("Left out %d of %d trials that are under %g s.", n_short, len(cued), length_s)
    _check_counts([cue for _, cue in whole], chosen, " that are long enough")
    aligned, rounds = _with_rounds_as_trials(aligned, chosen)
    whole = sorted([*whole, *rounds], key=lambda trial: (trial[0], trial[1].onset_s))

    def raw_uv(trial: tuple[int, Cue]) -> Floats:
        return _cut(aligned[trial[0]], trial[1], length_s, is_round=trial in rounds)

    rate, rail_uv = aligned[0].sampling_rate, rail_for(aligned)
    parts = (whole[at : at + _TRIALS_AT_ONCE] for at in range(0, len(whole), _TRIALS_AT_ONCE))
    measures = [_measure(np.array([*map(raw_uv, part)]), rate, rail_uv) for part in parts]
    used, kept = _screen(aligned[0].channels, *map(np.concatenate, zip(*measures, strict=True)))
    runs, cues = zip(*(whole[trial] for trial in kept), strict=True) if len(kept) else ((), ())
    decoded = np.array([whole[trial] in rounds for trial in kept], dtype=bool)
    _check_counts([*itertools.compress(cues, ~decoded)], chosen, " with a clean signal")
    shape = len(kept), len(used), raw_uv(whole[0]).shape[1]
    samples_uv: Any = np.empty(
        shape, np.float32 if math.prod(shape) > _MOST_DOUBLES else np.float64
    )
    for trial, trial_uv in zip(kept, samples_uv, strict=True):
        trial_uv[...] = held_and_slew_limited(raw_uv(whole[trial])[used])
    _warn_of_blocks(cues)
    _warn_of_bridges(aligned)
    return Dataset(
        recordings=aligned,
        classes=chosen,
        used=used,
        rail_uv=rail_uv,
        samples_uv=samples_uv,
        cues=cues,
        labels=np.array([chosen.index(cue.label) for cue in cues]),
        runs=np.array(runs),
        decoded=decoded,
        trials_adjoin=_trials_adjoin(aligned),
        fingerprints=tuple(map(fingerprint, recordings.values())),
    )


def _recorded_s(cue: Cue, recording: Recording) -> float:
    return min(cue.end_s, recording.duration_s) - max(cue.onset_s, 0)


def _with_rounds_as_trials(
    recordings: Sequence[Recording], classes: Sequence[str]
) -> tuple[tuple[Recording, ...], set[tuple[int, Cue]]]:
    """Turn the long enough rounds of answered questions, labelled "decoded:CLASS", into trials.

    Return the recordings with those cues relabelled as CLASS, and the set of (run, cue) for them.
    """
    plain, relabelled, rounds = {DECODED_PREFIX + name: name for name in classes}, [], set()
    for run, recording in enumerate(recordings):
        cues = list(recording.cues)
        for index, cue in enumerate(cues):
            if cue.label in plain and _recorded_s(cue, recording) >= _SHORTEST_ROUND_S - 1e-6:
                cues[index] = replace(cue, label=plain[cue.label])
                rounds.add((run, cues[index]))
        relabelled.append(replace(recording, cues=tuple(cues)))
    return tuple(relabelled), rounds


def _aligned(
    recordings: Mapping[str, Recording], channels: Sequence[str] | None
) -> tuple[Recording, ...]:
    """Give every recording the same channels in the same order."""
    by_naming = sorted(recordings.items(), key=lambda item: is_unnamed(item[1].channels))
    first_name, first = by_naming[0]
    check_rate(first.sampling_rate)
    names = first.channels
    if channels:
        rows = match_channels(channels, names, source=first_name)
        if len(set(rows)) < len(rows):
            raise InputError("--channels names one channel twice. Name each once.")
        names = tuple(channels if is_unnamed(names) else (names[row] for row in rows))
    if first.sampling_rate > MOST_RATE_HZ or len(names) > MOST_CHANNELS:
        raise InputError(
            f"{first_name} has {len(names)} channels at {first.sampling_rate:g} Hz; a model takes "
            f"up to {MOST_CHANNELS} at {MOST_RATE_HZ} Hz. Choose --channels, or give a slower "
            "recording first and add --resample."
        )
    aligned, seen = [], dict[str, str]()
    for name, recording in recordings.items():
        aligned.append(with_channels(recording, names, source=name))
        twin = seen.setdefault(fingerprint(recording), name)
        if twin != name and recording.cues and recording.cues == recordings[twin].cues:
            raise InputError(
                f"{name} holds the same run as {twin}, which would flatter the score. "
                "Leave one out."
            )
    return tuple(aligned)


def _chosen_classes(
    recordings: Mapping[str, Recording], classes: Sequence[str] | None
) -> tuple[str, ...]:
    labels = {cue.label for r in recordings.values() for cue in r.cues}
    present = sorted(label for label in labels if not label.startswith(DECODED_PREFIX))
    if not present:
        raise InputError("Only the decoder has labelled these trials. Add a run with cues.")
    listed = ", ".join(map(repr, present[:MOST_CLASSES]))
    if unknown := [name for name in classes or () if name not in present]:
        raise InputError(
            f"No trial has the class {unknown[0]!r}; those present are {listed}."
            f"{did_you_mean(unknown[0], present)} "
            "Choose among them with --classes, or rename them with --events OLD=NEW."
        )
    chosen = tuple(classes or present)
    if len(chosen) < 2:
        raise InputError(
            f"There is only one class, {chosen[0]!r}, and training needs two or more; the cues "
            f"present are {listed}. Record, or choose with --classes, a second one such as rest."
        )
    if len(chosen) > MOST_CLASSES:
        raise InputError(
            f"There are {len(chosen)} kinds of cue, starting {listed}. Choose a few with --classes."
        )
    for name, recording in recordings.items():
        if not any(cue.label.removeprefix(DECODED_PREFIX) in chosen for cue in recording.cues):
            _log.warning("%s has no trials of these classes.", name)
    return chosen


def _check_counts(cues: Sequence[Cue], classes: Sequence[str], kind: str) -> None:
    counts = Counter(cue.label for cue in cues)
    if min(counts[name] for name in classes) < LEAST_TRIALS_TO_TRAIN:
        have = ", ".join(f"{counts[name]} of {name!r}" for name in classes)
        remedy: str = advice("record_more")
        cued_s = min(sum(cue.duration_s for cue in cues if cue.label == name) for name in classes)
        length_s = min(int(cued_s / LEAST_TRIALS_TO_TRAIN), 4)
        if not kind and length_s and max(cue.duration_s for cue in cues) > max(4, 2 * length_s):
            remedy = f"If they are long blocks, cut them with --trial-length {length_s}. {remedy}"
        raise InputError(
            f"There are too few trials{kind}: {have}. Each class needs at least "
            f"{LEAST_TRIALS_TO_TRAIN}, and 30 is a good start. " + remedy
        )


def _warn_of_blocks(cues: Sequence[Cue]) -> None:
    if comes_in_blocks(cues):
        _log.warning(
            "The classes come in long blocks, so the score cannot be trusted: a model may learn "
            "the drift between them, and adaptation takes each for normal. Record them shuffled."
        )


def _warn_of_bridges(recordings: Sequence[Recording]) -> None:
    channels = recordings[0].channels
    # If there are very many files, an evenly spaced sample of them is enough.
    some = recordings[:: max(len(recordings) // _MOST_RUNS_TO_SEARCH, 1)]
    groups = (tuple(g) for run in some for g in bridged_groups(run.samples_uv, run.sampling_rate))
    for group in dict.fromkeys(groups):
        _log.warning("%s", describe_bridge([channels[row] for row in group], len(channels)))


def _common_length_s(cues: Sequence[Cue], classes: Sequence[str]) -> float:
    """Return the length that three quarters of each class's trials reach, up to LONGEST_TRIAL_S."""
    durations_s = ([cue.duration_s for cue in cues if cue.label == name] for name in classes)
    length_s = min(float(np.quantile(d, 0.25, method="lower")) for d in durations_s)
    if length_s < _SHORTEST_TRIAL_S:
        raise InputError(
            f"Some class's trials last only {length_s:g} s; imagery needs {_SHORTEST_TRIAL_S:g} s "
            "or more. Leave that class out with --classes, or record longer trials."
        )
    if length_s > 2 * LONGEST_TRIAL_S:
        _log.warning(
            "Only the first %g s of each cue are used. To use it all, add --trial-length 4.",
            LONGEST_TRIAL_S,
        )
    return min(length_s, LONGEST_TRIAL_S)


def _cut(recording: Recording, cue: Cue, length_s: float, *, is_round: bool) -> Floats:
    """Cut out a trial, from LEAD_IN_S before its cue. Samples outside the recording are NaN.

    A round that is too short is padded by reflecting its imagery, which keeps its spectrum and
    covariance.
    """
    rate = recording.sampling_rate
    offsets = np.arange(-round(LEAD_IN_S * rate), round(length_s * rate))
    if is_round and (late := offsets >= cue.duration_s * rate).any():
        imagery = offsets[~late & (offsets >= _ONSET_S * rate)]
        offsets[late] = np.pad(imagery, (0, late.sum()), "reflect")[len(imagery) :]
    columns = round(cue.onset_s * rate) + offsets
    inside = (columns >= 0) & (columns < recording.samples_uv.shape[1])
    return np.where(inside, recording.samples_uv.take(columns, axis=1, mode="clip"), np.nan)


def _trials_adjoin(recordings: Sequence[Recording]) -> bool:
    pauses_s = [
        later.onset_s - earlier.end_s
        for recording in recordings
        for earlier, later in itertools.pairwise(recording.cues)
        if earlier.label != REST
    ]
    return bool(pauses_s) and bool(np.median(pauses_s) < 1)


def _measure(raw_uv: Floats, rate: float, rail_uv: float) -> tuple[Flags, Flags, Flags, Floats]:
    """Return whether each channel of each trial is lost, railed or flat, and its power.

    The trials are shaped (n_trials, n_channels, n_samples), with lost samples as NaN.
    """
    held_uv = np.array([held_and_slew_limited(trial) for trial in raw_uv])
    cue_sample, n_stretch = round(LEAD_IN_S * rate), round(_STRETCH_S * rate)

    def stretches(values: Floats) -> Floats:
        n_whole = (values.shape[-1] - cue_sample) // n_stretch
        span = values[..., cue_sample : cue_sample + n_whole * n_stretch]
        return span.reshape(*values.shape[:2], n_whole, n_stretch)

    raw = stretches(raw_uv)
    missing = ~np.isfinite(raw)
    lost = (missing.mean(axis=-1) > 0.5).any(axis=-1)
    lost |= missing.mean(axis=(-1, -2)) > _MOST_LOST_SHARE
    railed = np.nan_to_num(abs(raw)).min(axis=-1).max(axis=-1) >= rail_uv
    flat = (abs(np.diff(stretches(held_uv))).mean(axis=-1).min(axis=-1) < _LEAST_STEP_UV) & ~lost
    in_band = filter_causally(butterworth((8, 30), rate, 2), held_uv)[..., cue_sample:]
    return lost, railed, flat, np.mean(in_band**2, axis=-1)


def _screen(
    channels: Sequence[str], lost: Flags, railed: Flags, flat: Flags, powers: Floats
) -> tuple[Ints, Ints]:
    """Return the indices of the channels and of the trials to keep, and warn of the others."""
    dead = (railed | flat).mean(axis=0) > _DEAD_SHARE
    if dead.all():
        raise InputError(
            "Every channel is flat or railed in much of the recording. "
            + advice("check_electrodes")
            + " and "
            + advice("check_unit")
        )
    for channel in np.flatnonzero(dead).tolist():
        cause = "railed" if 2 * railed[:, channel].sum() >= flat[:, channel].sum() else "flat"
        _log.warning("%s is %s, so the model ignores it.", channels[channel], cause)

    powers = powers[:, ~dead]
    reasons = {
        "span a gap of lost samples": lost,
        "have a railed or flat channel": (railed | flat)[:, ~dead],
        "have a large artifact": powers > _ARTIFACT_POWER * np.median(powers, axis=0),
    }
    keep = np.ones(len(lost), dtype=bool)
    for reason, faults in reasons.items():
        if n_spoiled := np.count_nonzero(keep & faults.any(axis=1)):
            _log.warning("Left out %d of %d trials that %s.", n_spoiled, len(keep), reason)
        keep &= ~faults.any(axis=1)
    return np.flatnonzero(~dead), np.flatnonzero(keep)
