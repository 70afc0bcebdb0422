"""Finding failed electrodes, in Gaussian noise with a known covariance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta._decoding.channel_monitor import ChannelMonitor
from mubeta._model.channel_reference import BlockBasis, ChannelReference

BASIS = BlockBasis(25, 250.0)
RAIL_UV = 1e5
TIMES_S = np.arange(125) / 250


class Head:
    """Channels that share one source, each with noise of its own, and a monitor of them."""

    def __init__(self, n_rows=8, *, trained=True, mains_uv=0.0, without=()):
        self.rng, self.n_rows = np.random.default_rng(0), n_rows
        self.covariance = 25 * np.eye(n_rows) + 25
        reference = ChannelReference(self.covariance, np.full((n_rows, 30), 25.0), mains_uv)
        self.monitor = ChannelMonitor(BASIS, n_rows, reference if trained else None, without)

    def give(self, n_blocks, *changes, gain=1, is_whole=True, is_clean=True):
        """Return the faults after each block. A change maps a block to another, in place."""
        found = []
        for _ in range(n_blocks):
            block = self.rng.normal(0, 5, (self.n_rows, 125)) + self.rng.normal(0, 5, 125)
            block *= gain
            for change in changes:
                change(block)
            self.monitor.take(block, RAIL_UV, is_whole=is_whole, is_clean=is_clean)
            found.append(dict(self.monitor.faults))
        return found


def adding(rows, signal):
    def change(block):
        block[rows] += signal(block[rows].shape)

    return change


def noise(rows, size_uv=50):
    rng = np.random.default_rng(1)
    return adding(rows, lambda shape: rng.normal(0, size_uv, shape))


def mains(rows, rms_uv, hz=50):
    return adding(rows, lambda _: rms_uv * np.sqrt(2) * np.sin(2 * np.pi * hz * TIMES_S))


def scaled(rows, factor, offset_uv=0):
    def change(block):
        block[rows] = factor * block[rows] + offset_uv

    return change


@pytest.mark.parametrize("gain", [0.05, 1, 30])
def test_a_sound_signal_of_any_size_has_no_fault(gain):
    assert not any(Head().give(200, gain=gain))


@pytest.mark.parametrize(
    ("change", "fault", "n_blocks"),
    [
        (scaled(2, 0, -RAIL_UV), "railed", 1),
        (scaled(2, 0, 500), "flat", 1),
        (scaled(2, 0.05), "flat", 1),
        (noise(2), "noisy", 3),
        (mains(2, 600, 60), "full of mains", 3),
    ],
)
def test_each_fault_is_named_and_ends_after_thirty_sound_blocks(change, fault, n_blocks):
    head = Head()

    assert head.give(9, change) == [{}] * (n_blocks - 1) + [{2: fault}] * (10 - n_blocks)
    assert head.give(31) == [{2: fault}] * 29 + [{}] * 2
    assert head.monitor.mains_hz is None


@pytest.mark.parametrize(
    "change", [scaled(2, 0.2), noise(2, 9), noise(slice(None)), noise([0, 2, 4, 6])]
)
def test_a_weaker_channel_mild_noise_and_noise_on_many_channels_are_no_failure(change):
    assert not any(Head().give(30, change))


@pytest.mark.parametrize(("n_between", "faults"), [(29, {5: "noisy"}), (30, {})])
def test_pops_add_up_unless_they_are_far_apart(n_between, faults):
    head = Head()
    for _ in range(2):
        head.give(1, noise(5))
        head.give(n_between)

    assert head.give(1, noise(5)) == [faults]


def test_a_failed_channel_must_become_much_quieter_to_come_back():
    head = Head()
    head.give(3, noise(1))

    assert head.give(60, noise(1, 15))[-1] == {1: "noisy"}
    assert head.give(30, noise(1, 5))[-1] == {}


def test_several_channels_can_fail_together_or_in_turn_until_too_few_are_left():
    head = Head()

    assert head.give(3, noise([1, 6]))[-1] == {1: "noisy", 6: "noisy"}
    assert head.give(3, noise([1, 3, 6]))[-1].keys() == {1, 3, 6}
    assert not head.monitor.has_too_few
    assert head.give(3, noise([0, 1, 3, 6]))[-1].keys() == {0, 1, 3, 6}
    assert head.monitor.has_too_few
    assert head.give(30)[-1] == {}


def test_of_two_channels_neither_is_blamed_for_noise_but_of_three_one_is():
    assert (Head(2).give(5, noise(0))[-1], Head(3).give(5, noise(0))[-1]) == ({}, {0: "noisy"})


def test_a_block_that_is_not_whole_shows_no_noise_and_no_recovery():
    head = Head()
    assert not any(head.give(5, noise(3), is_whole=False))
    assert not any(head.give(5, gain=0, is_whole=False))

    assert head.give(1, scaled(3, 0), is_whole=False) == [{3: "flat"}]
    assert head.give(40, is_whole=False)[-1] == {3: "flat"}


def test_a_channel_that_is_left_out_by_hand_stays_out_and_disturbs_nothing():
    head = Head(without=[4])

    found = head.give(40) + head.give(5, scaled(4, 0, RAIL_UV)) + head.give(5, noise(4, 5000))

    assert found == [{4: "left out by hand"}] * 50


@pytest.mark.parametrize(
    ("trained_uv", "rms_uv", "hz"), [(0, 45, None), (0, 55, 60), (100, 190, None), (100, 900, 60)]
)
def test_mains_on_many_channels_is_noted_if_training_had_much_less(trained_uv, rms_uv, hz):
    head = Head(mains_uv=trained_uv)
    head.give(3, mains(slice(None), rms_uv, 60))
    assert head.monitor.mains_hz is None

    assert head.give(1, mains(slice(None), rms_uv, 60)) == [{}]
    assert head.monitor.mains_hz == hz


def test_short_bursts_of_mains_do_not_add_up():
    head = Head()

    for _ in range(3):
        head.give(3, mains(slice(None), 200))
        head.give(1)

    assert head.monitor.mains_hz is None


def test_broadband_noise_is_not_taken_for_mains():
    head = Head()

    head.give(30, gain=300)

    assert head.monitor.mains_hz is None


def test_the_regression_is_the_gaussians_conditional_distribution():
    head = Head(without=[1, 5])
    failed, kept = [1, 5], [0, 2, 3, 4, 6, 7]
    across, within = head.covariance[np.ix_(failed, kept)], head.covariance[np.ix_(kept, kept)]
    expected = across @ np.linalg.inv(within)

    weights, covariance = head.monitor.regression()

    assert_allclose(weights[:, kept], expected, rtol=1e-3)
    assert not weights[:, failed].any()
    assert_allclose(covariance, head.covariance[:2, :2] - expected @ across.T, rtol=1e-3)


def test_the_reference_follows_clean_blocks_only():
    head = Head()
    head.give(50, gain=1.3, is_clean=False)
    head.give(2, noise(0))
    head.give(9, gain=1.3)
    assert_allclose(head.monitor.reference.covariance, head.covariance)

    head.give(1, gain=1.3)
    assert head.monitor.reference.covariance.trace() == pytest.approx(400 * 1.345, rel=0.08)

    head.give(1000, gain=0.5)
    assert head.monitor.reference.covariance.trace() == pytest.approx(400 * 0.26, rel=0.08)


def test_a_failed_channel_keeps_its_regression_while_the_others_are_followed():
    head = Head(without=[2])
    before = head.monitor.regression()

    head.give(200, noise(2, 900), gain=1.2)

    reference = head.monitor.reference
    assert reference.covariance[0, 0] == pytest.approx(50 * 1.42, rel=0.08)
    assert_allclose(reference.residual_spectra[2], 25)
    for found, expected in zip(head.monitor.regression(), before, strict=True):
        assert_allclose(found, expected, rtol=0.01)


def test_rescaling_scales_the_residual():
    head = Head(without=[2])
    _, before = head.monitor.regression()

    head.monitor.rescale(16)

    assert_allclose(head.monitor.regression()[1], 16 * before)


def test_without_a_reference_the_first_five_seconds_serve():
    head = Head(trained=False)
    assert head.give(1, scaled(0, 0)) == [{0: "flat"}]
    head = Head(trained=False)
    head.give(10)

    assert head.give(3, noise(7))[-1] == {7: "noisy"}
