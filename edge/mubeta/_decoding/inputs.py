"""Matches a board's or a recording's channels and sampling rate to those of a model."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.errors import InputError
from mubeta._base.headsets import UV_PER_COUNT
from mubeta._base.montage import match_channels
from mubeta._model.card import ModelCard
from mubeta._model.tables import FORMATS
from mubeta._recordings.gaps import first_known, hold_over_lost
from mubeta._recordings.recording import Recording


def rows_for(
    card: ModelCard, channels: Sequence[str], sampling_rate: float, *, source: str
) -> list[int]:
    """Return the source's rows in the model's order, or refuse a source that does not fit."""
    if not math.isclose(sampling_rate, card.sampling_rate, rel_tol=1e-4):
        raise InputError(
            f"{source} runs at {sampling_rate:g} Hz, but the model was trained at "
            f"{card.sampling_rate:g} Hz. Train on a recording made with this board, or train "
            f"again with --to-rate {sampling_rate:g}."
        )
    return match_channels(card.channels, channels, source=source)


def in_models_order(recording: Recording, card: ModelCard, *, source: str) -> Recording:
    return with_channels(recording, card.channels, source=source)


def with_channels(recording: Recording, channels: tuple[str, ...], *, source: str) -> Recording:
    """Select `channels` in the given order. The samples are copied only if the rows change."""
    rows = match_channels(channels, recording.channels, source=source)
    samples_uv = recording.samples_uv
    is_same = rows == list(range(len(samples_uv)))
    return replace(
        recording, samples_uv=samples_uv if is_same else samples_uv[rows], channels=channels
    )


def held_and_slew_limited(samples_uv: Floats) -> Floats:
    """Replace lost samples by the last known value, and limit the slew rate as the engines do."""
    first = first_known(samples_uv)
    held = samples_uv if np.isfinite(samples_uv).all() else hold_over_lost(samples_uv, before=first)
    limit_uv = FORMATS.step_limit * UV_PER_COUNT
    steps = np.diff(held, prepend=first[:, None]).clip(-limit_uv, limit_uv)
    return first[:, None] + steps.cumsum(axis=1)
