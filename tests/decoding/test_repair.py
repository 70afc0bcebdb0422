"""`Repair` on Gaussian noise with a known covariance. test_failed_electrodes.py has real use."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import iirnotch, lfilter, periodogram

from mubeta import InputError
from mubeta._decoding import repair
from mubeta._model.channel_reference import BlockBasis, ChannelReference
from tests.decoding.models import CARD

CARD_250 = replace(CARD, sampling_rate=250.0, hop_samples=25, window_hops=20)
CHANNELS = ("Fp1", "C3", "Cz", "C4", "CP3", "CP4", "Pz")  # the first is unused
RAIL_UV = 1e5


class Rig:
    """A `Repair` of channels that share one source, each with noise of its own."""

    def __init__(self, version=3, **options):
        reference = ChannelReference(25 * np.eye(6) + 25, np.full((6, 30), 25.0), 0.0)
        model = SimpleNamespace(
            name="me.onnx",
            version=version,
            card=replace(CARD_250, channels=CHANNELS, unused_channels=CHANNELS[:1]),
            channel_reference=lambda: reference if version > 2 else None,
        )
        self.rng, self.buffer, self.n_hops = np.random.default_rng(0), np.zeros((7, 26)), 0
        self.repair = repair.Repair(model, self.buffer, **options)

    def review(self, n_blocks=1, quality="ok", railed=(), noisy=(), mains_uv=0):
        """Give blocks with these faults, and return whether each was found to spoil the window."""
        found = []
        for _ in range(n_blocks):
            block_uv = self.rng.normal(0, 5, (7, 125)) + self.rng.normal(0, 5, 125)
            block_uv += mains_uv * np.sin(2 * np.pi * 50 * np.arange(125) / 250)
            block_uv[[0, *railed]] = RAIL_UV
            block_uv[[*noisy]] += self.rng.normal(0, 100, (len(noisy), 125))
            for number, hop_uv in enumerate(np.split(block_uv, 5, axis=1)):
                self.buffer[:, 1:] = hop_uv
                assert self.repair.note(self.n_hops) == (number == 4)
                self.n_hops += 1
            found.append(self.repair.review(quality, RAIL_UV))
        return found

    def repaired(self, samples_uv):
        """Return each hop's buffer after its repair, shaped (n_hops, n_channels, 26)."""
        buffers = []
        for start in range(0, samples_uv.shape[1] - 1, 25):
            self.buffer[...] = samples_uv[:, start : start + 26]
            self.repair.apply()
            buffers.append(self.buffer.copy())
        return np.array(buffers)

    @property
    def status(self):
        found = self.repair
        return found.bad_channels, found.is_active, found.is_needed, found.has_too_few


HEALTHY = ((), False, False, False)


def test_only_a_new_failure_spoils_the_window_and_the_repair_ends_with_the_failure():
    rig = Rig()
    assert (rig.review(2), rig.status) == ([False, False], HEALTHY)

    assert rig.review(2, railed=[3]) == [True, False]
    assert (rig.repair.faults, rig.status) == ({"C4": "railed"}, (("C4",), True, True, False))
    assert rig.review(railed=[1, 3]) == [True]
    assert rig.repair.bad_channels == ("C3", "C4")

    assert not any(rig.review(30))
    assert (rig.repair.faults, rig.status) == ({}, HEALTHY)


def test_half_of_the_channels_cannot_be_rebuilt():
    rig = Rig()

    rig.review(railed=[1, 2, 3])

    assert rig.status == (("C3", "Cz", "C4"), False, True, True)


@pytest.mark.parametrize("options", [{"version": 2}, {"repair": False}])
def test_without_repair_a_failure_is_only_named(options):
    rig = Rig(**options)

    assert rig.review(railed=[3]) == [False]
    assert (rig.repair.faults, rig.status) == ({"C4": "railed"}, HEALTHY)


@pytest.mark.parametrize(
    ("railed", "quality", "is_found"),
    [
        ([], "ok", True),
        ([], "artifact", True),
        ([], "railed", False),
        ([], "gap", False),
        ([1], "railed", True),
        ([1], "flat", True),
        ([1], "gap", False),
    ],
)
def test_noise_is_tested_unless_a_channel_in_use_has_a_hole(railed, quality, is_found):
    rig = Rig()
    rig.review(railed=railed)

    rig.review(3, quality, railed=railed, noisy=[3])

    assert ("C4" in rig.repair.faults) == is_found


@pytest.mark.parametrize(
    ("quality", "learns"), [("ok", True), ("artifact", False), ("railed", False)]
)
def test_the_covariance_is_learned_only_from_clean_blocks(quality, learns):
    rig = Rig()
    before = rig.repair.state()

    rig.review(10, quality)

    after = rig.repair.state()
    assert np.array_equal(after.reference.covariance, before.reference.covariance) != learns


@pytest.mark.parametrize("factor", [1, 4])
def test_a_channel_is_rebuilt_from_its_regression_and_a_seamless_periodic_filler(factor):
    rig, samples_uv = Rig(without=["C4"]), np.random.default_rng(1).normal(50, 5, (7, 1001))
    if factor != 1:
        rig.repair.rescale(factor)

    buffers = rig.repaired(samples_uv)

    others = buffers[:, [1, 2, 4, 5, 6]]
    assert_array_equal(np.hstack(others[..., 1:]), samples_uv[[1, 2, 4, 5, 6], 1:])
    # Each of five channels gets the weight 25 / (25 + 5 · 25), which leaves a variance of 175 / 6.
    filler_uv = buffers[:, 3] - (others - others[..., :1]).sum(axis=1) / 6
    assert_allclose(filler_uv[1:, 0], filler_uv[:-1, -1], atol=0.01)
    assert_allclose(filler_uv[:20], filler_uv[20:], atol=0.01)
    assert filler_uv[:, 1:].var() == pytest.approx(factor * 175 / 6 / 2 * 36.5 / 125, rel=0.005)


def test_mains_on_every_channel_spoils_the_window_once_and_is_then_filtered_out():
    rig, mains_uv = Rig(), np.tile(500 * np.sin(2 * np.pi * np.arange(501) / 5), (7, 1))

    assert rig.review(6, mains_uv=500) == [False, False, False, True, False, False]

    assert (rig.repair.mains_hz, rig.status) == (50, ((), True, True, False))
    assert np.ptp(rig.repaired(mains_uv)[-1]) < 0.01


def test_an_adopted_state_is_a_copy():
    first, second = Rig(), Rig()
    first.review(railed=[3])
    state = first.repair.state()

    second.repair.adopt(state)

    assert second.status == first.status
    for rig in (first, second):
        rig.review(railed=[1])
    assert state.faults == {2: "railed"}


@pytest.mark.parametrize("without", [["pz", "C3", "Fp1", "C3"], ("C3", "Pz"), "C3, Pz"])
def test_electrodes_are_left_out_by_name(without):
    assert Rig(without=without).status == (("C3", "Pz"), True, True, False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"without": [3]}, "Give a list of names"),
        ({"without": 3}, "Give a list of names"),
        ({"without": ["C33"]}, "Did you mean 'C3'"),
        ({"without": ["C3", "Cz", "C4"]}, "3 of 6"),
        ({"without": ["C3", "Cz", "C4", "Pz"]}, "4 of 6"),
        ({"without": ["C3"], "repair": False}, "needs repair"),
        ({"without": ["C3"], "version": 1}, "format version 1"),
        ({"without": ["C3"], "version": 2}, "format version 2"),
    ],
)
def test_impossible_electrodes_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Rig(**options)


@pytest.mark.parametrize(("window_hops", "period_hops"), [(3, 21), (10, 20), (19, 38), (30, 30)])
def test_the_fillers_period_is_whole_windows_and_at_least_two_seconds(window_hops, period_hops):
    card, hz = replace(CARD_250, window_hops=window_hops), BlockBasis(25, 250.0).hz

    assert repair._filler(np.ones((2, 30)), np.eye(2), hz, card).shape == (2, 25 * period_hops)


def test_the_notch_is_two_of_scipys():
    samples_uv, notch = np.random.default_rng(0).normal(size=(4, 201)), repair._Notch(50, CARD_250)
    b, a = iirnotch(50, 50 / 4, fs=250)

    buffers = [samples_uv[:, at : at + 26].copy() for at in range(0, 200, 25)]
    for buffer in buffers:
        notch.apply(buffer)

    assert_allclose(np.hstack(np.diff(buffers)), lfilter(b, a, lfilter(b, a, np.diff(samples_uv))))


def test_the_filler_has_half_of_the_residuals_density_in_its_shape():
    hz = BlockBasis(25, 250.0).hz
    spectra = np.where(hz < 15, 3.0, 1.0)[None]

    [filler_uv] = repair._filler(spectra, np.array([[10 * spectra.mean()]]), hz, CARD_250)

    line_hz, density = periodogram(filler_uv, 250)
    expected = np.array([0, 15, 5, 0]) / 125  # white noise of variance v has a density of v / 125
    assert_allclose(density[line_hz.searchsorted([2, 10, 30, 45])], expected, atol=1e-9)
