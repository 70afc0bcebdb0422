"""Handling trials that were saved without the signal between them.

A "cut" is a sample at which the signal does not continue from the sample before. This module finds
the cuts, and removes the jumps at them, so that the decoder can treat the trials as one stream.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._recordings.gaps import lost_columns, runs_of
from mubeta._recordings.recording import Cue, Recording

# Trials are sorted by class if the class changes between fewer than this share of successive ones.
# In a shuffled order it changes between half or more.
_LEAST_CHANGING_SHARE = 0.15
_EDGE_SAMPLES = 3  # held after a cut, since a board's first rows can be zero or halved
# In multiples of the usual step between two samples. All boundaries between trials are cuts if
# their median jump exceeds the first. One boundary is a cut if its own jump exceeds the second.
_MEDIAN_JUMP, _SINGLE_JUMP = 3, 20


def cut_into_trials(recording: Recording, length_s: float) -> Recording:
    """Divide each long cue into as many whole trials as it holds."""
    cues, blocks = [], dict[Cue, int]()
    for block, cue in enumerate(recording.cues):
        duration_s = min(cue.end_s, recording.duration_s) - cue.onset_s
        count = int((duration_s + 0.5 / recording.sampling_rate) / length_s)
        trials = [Cue(cue.onset_s + n * length_s, length_s, cue.label) for n in range(count)]
        cues += trials or [cue]
        blocks |= dict.fromkeys(trials if count > 1 else (), block)
    return replace(recording, cues=tuple(sorted(cues, key=lambda c: c.onset_s)), blocks=blocks)


def with_cuts_found(recording: Recording) -> Recording:
    """Find the cuts between trials that have no trial numbers, from the jumps in the signal."""
    cues, rate = recording.cues, recording.sampling_rate
    boundaries = [
        round(later.onset_s * rate)
        for earlier, later in pairwise(cues)
        if abs(later.onset_s - earlier.end_s) * rate < 0.5
    ]
    if (
        recording.cuts
        or 2 * len(boundaries) < len(cues) - 1
        or not (cuts := _jumps(recording, boundaries))
    ):
        return recording
    if len(cuts) < len(boundaries):
        return replace(recording, cuts=tuple(cuts))
    # Successive trials of one class were read as one cue, so look for cuts within the cues too.
    shortest_s = min(cue.duration_s for cue in cues)
    trials = cut_into_trials(recording, max(shortest_s, 0.5)).cues
    inner = sorted({round(cue.onset_s * rate) for cue in trials[1:]} - set(cuts))
    if inner and _jumps(recording, inner) == inner:
        cues, cuts = trials, sorted(cuts + inner)
    return replace(recording, cues=cues, cuts=tuple(cuts), blocks={})


def _jumps(recording: Recording, columns: list[int]) -> list[int]:
    """Return those of `columns` at which the signal jumps."""
    samples_uv = recording.samples_uv
    at = np.array([column for column in columns if 1 < column < samples_uv.shape[1]], np.int64)
    if not at.size:
        return []
    jumps, steps = (abs(samples_uv[:, k] - samples_uv[:, k - 1]).mean(axis=0) for k in (at, at - 1))
    if not (known := np.isfinite(jumps + steps)).any():
        return []
    usual = np.median(steps[known])
    if known.sum() > 2 and np.median(jumps[known]) > _MEDIAN_JUMP * usual:
        return columns
    return at[jumps > _SINGLE_JUMP * usual].tolist()


def end_to_end(pieces: Sequence[Recording]) -> Recording:
    """Join recordings that have the same rate and channels, with a cut between each two."""
    first, cues, cuts, blocks = pieces[0], list[Cue](), list[int](), dict[Cue, int]()
    starts = accumulate((piece.samples_uv.shape[1] for piece in pieces), initial=0)
    for start, piece in zip(starts, pieces, strict=False):
        cuts += [start + cut for cut in (0, *piece.cuts)]
        for cue in piece.cues:
            onset_s = start / first.sampling_rate + cue.onset_s
            duration_s = min(cue.duration_s, piece.duration_s - cue.onset_s)
            cues.append(Cue(onset_s, duration_s, cue.label))
            if cue in piece.blocks:
                # This number is unique, because a piece has more samples than blocks.
                blocks[cues[-1]] = start + piece.blocks[cue]
    samples_uv = np.hstack([piece.samples_uv for piece in pieces])
    gain = first.gain if all(piece.gain == first.gain for piece in pieces) else None
    rate, channels = first.sampling_rate, first.channels
    return Recording(samples_uv, rate, channels, tuple(cues), gain, tuple(cuts[1:]), blocks)


def levelled(recording: Recording) -> Floats:
    """Shift each piece to start at the level where the previous ended, so that no filter rings."""
    if not recording.cuts:
        return recording.samples_uv
    samples_uv = np.array(recording.samples_uv)
    lost = lost_columns(samples_uv)
    known = np.flatnonzero(~lost)
    edges = known.searchsorted([0, *recording.cuts])[:, None] + np.arange(_EDGE_SAMPLES)
    for row_uv in samples_uv:
        kept_uv = row_uv[known]
        steps_uv = np.diff(kept_uv, prepend=kept_uv[:1])
        steps_uv[edges[edges < len(known)]] = 0
        row_uv[known], row_uv[lost] = kept_uv[:1] + steps_uv.cumsum(), np.nan
    return samples_uv


def pauses_of(recording: Recording) -> list[tuple[int, int]]:
    """Return the stretches that were not saved: the gaps that end at a cut."""
    cuts = set(recording.cuts)
    gaps = runs_of(np.isnan(recording.samples_uv[0])).tolist() if cuts else []
    return [(start, end) for start, end in gaps if end in cuts]


def comes_in_blocks(cues: Sequence[Cue]) -> bool:
    changes = [earlier.label != later.label for earlier, later in pairwise(cues)]
    return 0 < sum(changes) < _LEAST_CHANGING_SHARE * len(changes)


def block_warning(recording: Recording) -> str:
    """Return a warning if the trials come in blocks of one class, before `as_one_run` shuffles."""
    if recording.blocks or (recording.cuts and comes_in_blocks(recording.cues)):
        return (
            "The trials come in blocks of one class, and blocks flatter the score: a model may "
            "learn the drift between them. Test it on a run with shuffled cues."
        )
    return ""


def as_one_run(recording: Recording) -> Recording:
    """Turn cut trials into a continuous stream for the decoder. Other recordings are unchanged."""
    if comes_in_blocks(recording.cues) and (recording.cuts or recording.blocks):
        recording = _shuffled(recording)
    elif pauses := pauses_of(recording):
        recording = _without_pauses(recording, pauses)
    return replace(recording, samples_uv=levelled(recording))


def _shuffled(recording: Recording) -> Recording:
    """Interleave the classes at random, keeping the order of the trials within each class.

    During a long block of one class, the decoder would adapt to that class as its baseline.
    """
    rate, by_class = recording.sampling_rate, defaultdict[str, deque[Cue]](deque)
    for cue in recording.cues:
        by_class[cue.label].append(cue)
    order = np.random.default_rng(0).permutation(len(recording.cues))
    moved, pieces, cuts = {}, [], [0]
    for cue in (by_class[recording.cues[index].label].popleft() for index in order):
        pieces.append(recording.samples_uv[:, round(cue.onset_s * rate) : round(cue.end_s * rate)])
        moved[cue] = Cue(cuts[-1] / rate, pieces[-1].shape[1] / rate, cue.label)
        cuts.append(cuts[-1] + pieces[-1].shape[1])
    return _rearranged(recording, np.hstack(pieces), moved, cuts[1:-1])


def _without_pauses(recording: Recording, pauses: list[tuple[int, int]]) -> Recording:
    rate, kept = recording.sampling_rate, np.ones(recording.samples_uv.shape[1], bool)
    for start, end in pauses:
        kept[start:end] = False
    n_dropped = np.cumsum(~kept)
    moved = {}
    for cue in recording.cues:
        sooner_s = float(n_dropped.take(round(cue.onset_s * rate), mode="clip")) / rate
        moved[cue] = replace(cue, onset_s=cue.onset_s - sooner_s)
    cuts = [cut - int(n_dropped[cut]) for cut in recording.cuts]
    return _rearranged(recording, np.asarray(recording.samples_uv)[:, kept], moved, cuts)


def _rearranged(
    recording: Recording, samples_uv: Floats, moved: dict[Cue, Cue], cuts: list[int]
) -> Recording:
    blocks = {moved[cue]: block for cue, block in recording.blocks.items()}
    cues = tuple(moved.values())
    return replace(recording, samples_uv=samples_uv, cues=cues, cuts=tuple(cuts), blocks=blocks)
