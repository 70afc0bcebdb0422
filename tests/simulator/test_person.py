import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfiltfilt, welch

from mubeta._base.headsets import HEADSETS
from mubeta._simulator import (
    AREAS,
    BETA_HZ,
    MAINS_HZ,
    MU_HZ,
    SimulatedPerson,
    _BlockReader,
    coloured_noise,
    erd_depths,
    frequencies_hz,
)

RATE = 250
CHANNELS = HEADSETS["cyton"].motor_montage


@functools.cache
def spectrum(imagining, skill=1.0):
    samples_uv = SimulatedPerson(skill=skill).generate(60 * RATE, imagining)
    return welch(samples_uv, RATE, nperseg=2 * RATE, detrend="linear")


def power_kept(imagining, band_hz):
    """Compare a band's power with that of the same run at rest, channel by channel."""
    (hz, during), (_, at_rest) = spectrum(imagining), spectrum(None)
    inside = (band_hz[0] <= hz) & (hz <= band_hz[1])
    return dict(zip(CHANNELS, during[:, inside].sum(1) / at_rest[:, inside].sum(1), strict=True))


@settings(max_examples=15)
@given(st.lists(st.integers(0, 5000), max_size=12))
def test_cutting_the_calls_does_not_change_the_signal(cuts):
    script = {0: None, 700: "left", 1800: "right", 1900: "rest", 2000: "right", 3000: None}

    def perform(edges):
        person = SimulatedPerson(seed=3)
        return np.hstack(
            [
                person.generate(stop - start, script[max(at for at in script if at <= start)])
                for start, stop in itertools.pairwise(sorted(edges))
            ]
        )

    assert_allclose(perform([*script, *cuts, 5000]), perform([*script, 5000]), atol=1e-8, rtol=0)


@pytest.mark.parametrize("board", HEADSETS)
def test_signal_sits_on_an_offset_well_within_the_rails(board):
    headset, person = HEADSETS[board], SimulatedPerson(board)
    samples_uv = person.generate(10_000, None)

    assert (person.channels, person.sampling_rate) == (headset.motor_montage, headset.sampling_rate)
    assert np.all(np.abs(samples_uv) > 0.03 * headset.rail_uv)
    assert np.all(np.abs(samples_uv) < 0.3 * headset.rail_uv)
    assert np.all((samples_uv.std(axis=1) > 5) & (samples_uv.std(axis=1) < 50))


@pytest.mark.parametrize("band_hz", [MU_HZ, BETA_HZ])
@pytest.mark.parametrize(("hand", "other"), [("left", "right"), ("right", "left")])
def test_a_hand_weakens_both_hemispheres_and_the_opposite_one_more(hand, other, band_hz):
    kept = power_kept(hand, band_hz)

    assert min(kept, key=kept.get) == AREAS[f"{hand} hand"]
    assert kept[AREAS[f"{hand} hand"]] < kept[AREAS[f"{other} hand"]] < 0.9


def test_feet_weaken_the_midline():
    kept = power_kept("feet", MU_HZ)
    assert min(kept, key=kept.get) == AREAS["feet"] == "Cz"


@pytest.mark.parametrize("band_hz", [(1, 6), (32, 45)])
def test_imagery_leaves_other_bands_alone(band_hz):
    assert_allclose(list(power_kept("left", band_hz).values()), 1, atol=0.01)


@pytest.mark.parametrize(("imagining", "skill"), [("rest", 1.0), ("left", 0.0)])
def test_rest_and_no_skill_change_nothing(imagining, skill):
    assert_allclose(spectrum(imagining, skill)[1], spectrum(None)[1])


def test_imagery_shows_after_a_delay_and_fades_after_it_ends():
    person = SimulatedPerson()
    trial_uv = np.hstack([person.generate(4 * RATE, "left"), person.generate(4 * RATE, None)])
    change_uv = np.abs(trial_uv - SimulatedPerson().generate(8 * RATE, None)).max(axis=0)

    changed_s = np.flatnonzero(change_uv > 1e-6) / RATE
    assert 0.2 < changed_s[0] < 0.5
    assert 5 < changed_s[-1] < 6


def test_names_of_ones_own_get_patterns_that_differ():
    names = ["grasp", "fists", "up", "down", "left", "tongue", "<img src=x onerror=alert(1)>", "é"]
    for one, other in itertools.combinations(names, 2):
        assert np.linalg.norm(erd_depths(one) - erd_depths(other)) > 1


def test_a_names_pattern_is_the_same_in_every_process():
    assert np.flatnonzero(erd_depths("grasp") > 0).tolist() == [6, 7, 8, 9, 10, 11, 13]


def test_spectrum_falls_with_frequency_and_has_mains():
    hz, density = spectrum(None)
    at = dict(zip(hz, density.mean(axis=0), strict=True))

    assert at[2] > at[5] > at[15] > at[40] > at[100]
    assert at[MAINS_HZ] > 10 * at[MAINS_HZ - 3]


def test_blinks_are_larger_towards_the_front():
    samples_uv = SimulatedPerson().generate(120 * RATE, None)
    slow_uv = sosfiltfilt(butter(2, (0.5, 5), "bandpass", fs=RATE, output="sos"), samples_uv)
    peaks_uv = dict(zip(CHANNELS, slow_uv.max(axis=1), strict=True))

    assert peaks_uv["FC3"] > 1.3 * peaks_uv["Pz"]


def test_noise_has_the_density_asked_for():
    hz = frequencies_hz(RATE)
    wanted = 1 + hz / 10
    noise = _BlockReader(coloured_noise(wanted[np.newaxis], np.random.default_rng(0))).read(
        2000 * RATE
    )

    measured_hz, measured = welch(noise[0], RATE, nperseg=RATE)
    assert_allclose(measured[2:-1], np.interp(measured_hz, hz, wanted)[2:-1], rtol=0.1)
