from dataclasses import replace

import numpy as np
import pytest

from mubeta._base.headsets import UV_PER_COUNT
from mubeta._recordings.recording import Recording
from mubeta._recordings.runs import fingerprint
from mubeta._simulator import simulate_run

RUN = simulate_run(trials=2)


def with_samples(samples_uv):
    return replace(RUN, samples_uv=samples_uv)


@pytest.mark.parametrize(
    "copy",
    [
        Recording(RUN.samples_uv[::-1], RUN.sampling_rate, tuple("abcdefgh")),
        with_samples(np.round(RUN.samples_uv / UV_PER_COUNT) * UV_PER_COUNT),
        with_samples(np.round(RUN.samples_uv, 1)),
        with_samples(np.pad(RUN.samples_uv, ((0, 0), (0, 100)), constant_values=np.nan)),
    ],
    ids=["renamed and reordered", "rounded to counts", "rounded in text", "padded"],
)
def test_a_converted_copy_is_recognised(copy):
    assert fingerprint(copy) == fingerprint(RUN)


def lose_a_sample_every_second(samples_uv):
    return np.where(np.arange(samples_uv.shape[1]) % 250, samples_uv, np.nan)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda samples_uv: samples_uv,
        lambda samples_uv: samples_uv - samples_uv.mean(axis=0),
        lambda samples_uv: samples_uv + 1e3 * np.log1p(np.arange(samples_uv.shape[1])),
        lambda samples_uv: np.pad(samples_uv, ((0, 0), (20_000, 0)), constant_values=187_500),
        lose_a_sample_every_second,
    ],
    ids=["plain", "average reference", "settling", "railed at first", "lossy"],
)
def test_different_runs_differ(spoil):
    runs = [simulate_run(trials=2, seed=seed) for seed in range(4)]
    assert len({fingerprint(with_samples(spoil(run.samples_uv))) for run in runs}) == 4
