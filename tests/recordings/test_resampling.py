import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mubeta import Cue, Recording
from mubeta._recordings.resampling import resample, resample_blocks

RATES = [(250, 125), (125, 250), (160, 250), (250, 200), (1000, 125), (199, 250)]
NOISE = np.random.default_rng(0).normal(0, 20, (2, 3000))


def resampled(samples, from_hz, to_hz, cuts=()):
    return np.hstack(list(resample_blocks(np.split(samples, cuts, axis=1), from_hz, to_hz)))


@pytest.mark.parametrize(("from_hz", "to_hz"), RATES)
def test_it_matches_scipys_polyphase_filter(from_hz, to_hz):
    up, down = (rate // math.gcd(from_hz, to_hz) for rate in (to_hz, from_hz))
    taps = signal.firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    expected = signal.upfirdn(taps * up, NOISE, up, down)

    actual = resampled(NOISE, from_hz, to_hz)

    assert actual.shape[1] == math.ceil(3000 * to_hz / from_hz)
    # Only where there are several phases does making each sum to one change anything.
    tolerance = 0.1 if up > 1 else 1e-9
    assert_allclose(actual[:, 50:], expected[:, 50 : actual.shape[1]], atol=tolerance)


@pytest.mark.parametrize(("from_hz", "to_hz"), RATES)
def test_an_offset_passes_without_a_ripple_or_a_start_up_step(from_hz, to_hz):
    assert_allclose(resampled(np.full((1, 500), 1e5), from_hz, to_hz), 1e5, atol=1e-6)


@pytest.mark.parametrize(("from_hz", "to_hz"), RATES)
def test_neither_chunking_nor_later_samples_change_an_output(from_hz, to_hz):
    samples = NOISE.copy()
    samples[:, np.r_[0:5, 700:900]] = np.nan
    whole = resampled(samples, from_hz, to_hz)
    assert_array_equal(resampled(samples, from_hz, to_hz, [2, 2, 6, 7, 700, 800, 2999]), whole)
    start = resampled(samples[:, :1234], from_hz, to_hz)
    assert_array_equal(start, whole[:, : start.shape[1]])


def test_a_gap_keeps_its_time_and_does_not_spread():
    samples = np.full((1, 1000), 1e5)
    samples[:, 250:500] = np.nan
    output = resampled(samples, 250, 200)[0]
    assert_array_equal(np.flatnonzero(np.isnan(output)), np.arange(200, 400))
    assert_allclose(output[400:], 1e5, atol=1e-6)


def test_a_sample_that_one_channel_lacks_is_lost_to_all_and_the_last_good_one_is_held():
    samples, held = NOISE[:, :200].copy(), NOISE[:, :200].copy()
    samples[0, [0, 1, 100]] = np.nan
    held[:, [0, 1, 100]] = NOISE[:, [2, 2, 99]]
    expected = resampled(held, 125, 250)
    expected[:, [0, 1, 2, 3, 200, 201]] = np.nan

    assert_allclose(resampled(samples, 125, 250), expected)


def test_a_recording_keeps_the_times_of_its_cues_and_cuts():
    before = Recording(NOISE, 250.0, ("C3", "C4"), (Cue(2, 4, "left"),), cuts=(500, 1255))

    after = resample(before, 200.0)

    assert (after.sampling_rate, after.duration_s) == (200, 12)
    assert (after.cues, after.cuts) == (before.cues, (400, 1004))


def test_a_long_block_is_worked_through_in_pieces_that_join_up():
    samples = np.random.default_rng(0).normal(0, 20, (16, 8000))
    taps = signal.firwin(161, 1 / 8, window=("kaiser", 5.0))

    pieces = list(resample_blocks([samples], 1000, 125))

    assert 1 < len(pieces) < 10
    expected = signal.lfilter(taps, 1, samples)[:, ::8]
    assert_allclose(np.hstack(pieces)[:, 20:], expected[:, 20:], atol=1e-9)
