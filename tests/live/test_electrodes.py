import re

import numpy as np
import pytest

from mubeta._base.headsets import HEADSETS
from mubeta._live.electrodes import ElectrodeWatch, montage_warning
from mubeta._recordings.electrode_quality import Electrode, measure_electrodes
from tests.support.scripted_board import ScriptedBoard

RAIL_UV = 187_500


def sine_uv(hz, rms_uv, rate=250):
    return rms_uv * np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(2 * rate) / rate)


def measure(row_uv, rate=250):
    return measure_electrodes(row_uv[np.newaxis], ["C3"], rate, RAIL_UV)[0]


@pytest.mark.parametrize("rate", [125, 200, 250])
@pytest.mark.parametrize("mains_hz", [49.8, 60.1])
def test_eeg_and_mains_are_told_apart_on_a_drifting_offset(rate, mains_hz):
    drift_uv = np.linspace(90_000, 93_000, 2 * rate)
    electrode = measure(sine_uv(11.3, 12, rate) + sine_uv(mains_hz, 300, rate) + drift_uv, rate)
    assert electrode.amplitude_uv == pytest.approx(12, rel=0.02)
    assert electrode.mains_uv == pytest.approx(300, rel=0.02)


def test_a_few_lost_samples_hardly_matter():
    row_uv = sine_uv(10, 12) + 50_000
    row_uv[::40] = np.nan
    assert measure(row_uv).amplitude_uv == pytest.approx(12, rel=0.02)


@pytest.mark.parametrize(
    ("row_uv", "verdict", "fault"),
    [
        (sine_uv(10, 10), "good", ""),
        (sine_uv(25, 45), "fair", "Noisy"),
        (sine_uv(25, 45) + sine_uv(50, 900), "bad", "Mains hum"),
        (np.full(500, -RAIL_UV * 1.0), "bad", "Railed"),
        (np.full(500, 1234.0), "bad", "Flat"),
    ],
)
def test_the_verdict_names_the_worst_fault(row_uv, verdict, fault):
    given, advice = measure(row_uv).judge()
    assert (given, advice.partition(":")[0]) == (verdict, fault)


@pytest.mark.parametrize(("kohm", "verdict"), [(20, "good"), (1000, "fair"), (3000, "bad")])
def test_impedance_counts_once_it_is_known(kohm, verdict):
    assert Electrode("C3", 10, 1, False, False, kohm, (750, 2500)).judge()[0] == verdict


@pytest.mark.parametrize("headset", HEADSETS.values())
def test_the_advised_montages_draw_no_warning(headset):
    assert montage_warning(headset.motor_montage) is None


@pytest.mark.parametrize(
    ("montage", "words"),
    [
        ("Fp1,Fp2,C3,C4,P7,P8,O1,O2", "2 of 8 electrodes over it. .* C3,Cz,C4,FC3"),
        ("C3,C1,FC3,CP3", "a side left bare"),
        ("ch1,ch2,ch3,ch4", "--montage.* C3,Cz,C4,Pz"),
    ],
)
def test_a_poor_montage_draws_a_warning_and_a_better_one(montage, words):
    assert re.search(words, montage_warning(montage.split(",")))


def test_an_outage_that_is_over_is_not_judged():
    watch = ElectrodeWatch(ScriptedBoard())
    clean_uv = np.tile(sine_uv(10, 10), (2, 1))
    watch.take(np.hstack([np.full((2, 5000), np.nan), clean_uv[:, :1]]))
    assert watch.electrodes == []
    watch.take(clean_uv)
    assert (len(watch.electrodes), watch.warnings) == (2, [])


@pytest.mark.parametrize(
    ("kohm", "gain", "advice"),
    [
        (10, 24, "--gain 8"),
        (10, 8, "--gain 6"),
        (10, 1, "no contact"),
        (10, None, "no contact"),
        (3000, 24, "no contact"),
        (None, 24, "no contact"),
    ],
)
def test_an_input_that_rails_though_in_contact_needs_a_lower_gain(kohm, gain, advice):
    assert advice in Electrode("C3", 0, 0, True, False, kohm, (750, 2500), gain).judge()[1]


def test_a_cytons_rail_is_known_in_a_stream_of_wider_range():
    samples_uv = np.array([np.full(500, -187_500.02), 187_500 + sine_uv(10, 10)])

    electrodes = measure_electrodes(samples_uv, ["C3", "C4"], 250, rail_uv=750_000)

    assert [electrode.railed for electrode in electrodes] == [True, False]
