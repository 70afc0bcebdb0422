"""Units, and the boards' ranges as firmware_notes/board_protocols.md gives them."""

import numpy as np
import pytest

from mubeta import InputError, Recording
from mubeta._recordings.units import (
    exact_rail_uv,
    fitting_rail_uv,
    rail_for,
    rail_of,
    scale_warning,
    scales_to_uv,
    voltage_unit,
)

TOP = 2**23 - 1
CYTON_UV, GANGLION_UV = 187_500, pytest.approx(15_686.2745)
GANGLION_COUNT_UV = 1.2e6 / 1.5 / 51 / TOP


def wave(spread, offset=0.0):
    return offset + spread * np.array([1.0, -1.0, 1.0, -1.0])


def recording(peak_uv, rate=250.0, n_channels=4, gain=None):
    samples_uv = np.tile([0, -peak_uv, np.nan], (n_channels, 1))
    return Recording(samples_uv, rate, tuple("abcde"[:n_channels]), gain=gain)


@pytest.mark.parametrize(
    ("unit", "spellings"),
    [
        ("V", ["V", " volts ", "Volt"]),
        ("mV", ["mV", "millivolts"]),
        (
            "uV",
            ["uV", "µV", "μV", "microvolt", *(m.encode().decode("latin-1") + "V" for m in "µμ")],
        ),
        ("nV", ["nV", "nanovolts"]),
        (None, ["", "kV", "G", "m", "bpm"]),
    ],
)
def test_a_unit_is_known_however_it_is_spelled(unit, spellings):
    assert {voltage_unit(text) for text in spellings} == {unit}


def test_stated_units_are_believed_channel_by_channel():
    block = np.array([wave(2e-5), wave(0.02), wave(20), wave(2e4)])

    scales, assumption = scales_to_uv(block, ["V", "mV", "uV", "nV"])

    assert (block * scales[:, None]).std(axis=1) == pytest.approx([20] * 4, rel=1e-12)
    assert assumption is None


@pytest.mark.parametrize(
    ("rows", "units", "scale", "said"),
    [
        ([wave(20)], [""], 1, "No unit"),
        ([wave(20), wave(20)], ["", "uV"], 1, "No unit"),
        ([wave(0)], [""], 1, None),
        # Volts vary by under 2 mV, within the Cyton's widest range.
        ([wave(2e-5)], [""], 1e6, "as volts"),
        ([wave(0.0019, -4.59)], ["uV"], 1e6, "as volts"),
        ([wave(0.002)], ["uV"], 1, None),
        ([wave(0.0021)], ["uV"], 1, None),
        ([wave(0.001, -4.6)], ["uV"], 1, None),
        ([wave(2e-5), wave(2e-5), wave(1)], [""] * 3, 1e6, "as volts"),
        # A flat channel has no say, and where all are flat a stated unit stands.
        ([wave(1), wave(0), wave(0)], [""] * 3, 1, "No unit"),
        ([wave(0, 0.1)], [""], 1e6, "as volts"),
        ([wave(0, 0.1)], ["uV"], 1, None),
        ([wave(0, 100)], [""], 1, "No unit"),
        # No board measures more than 4.6 V.
        ([wave(4.6)], ["V"], 1e6, None),
        ([wave(4.61)], ["V"], 1, "too large for volts"),
        ([wave(5000)], ["mV"], 1000, None),
        ([wave(5), wave(5)], ["V", "mV"], [1e6, 1e3], None),
        # These cannot be millivolts.
        ([wave(0.3)], [""], 1, "No unit"),
        ([wave(0.25, 4599.75)], [""], 1, "No unit"),
        ([wave(0.25, 5000)], [""], 1, "No unit"),
        ([wave(0.02), wave(0.02)], ["", "uV"], 1, "No unit"),
        # A lost or absurd sample has no say.
        ([[2e-5, -2e-5, np.nan, 1e200], [2e-5, -2e-5, 50, 50]], [""] * 2, 1e6, "as volts"),
    ],
)
def test_the_size_of_the_values_settles_a_unit_that_is_absent_or_impossible(
    rows, units, scale, said
):
    scales, assumption = scales_to_uv(np.array(rows), units)

    assert (scales == scale).all()
    assert said in assumption if said else assumption is None


@pytest.mark.parametrize("row", [wave(0.0021), wave(0.29), wave(0.02, 4599), wave(0.001, 4.6)])
def test_values_that_could_be_millivolts_are_refused(row):
    with pytest.raises(InputError, match=f"vary by {row.std():.2g} could be .*--unit mV"):
        scales_to_uv(row[None], [""])


@pytest.mark.parametrize(
    ("rows", "unit", "board", "sign"),
    [
        ([wave(20.3)], "", None, None),
        ([wave(20)], " ADC counts", None, "Its unit is"),
        # Whole numbers that change by over 100 from sample to sample are too large for EEG.
        ([wave(50)], "", None, None),
        ([wave(51)], "uV", None, "change by about 102"),
        ([wave(51.3)], "", None, None),
        # A level beyond the board's range, with a margin of 1%.
        ([wave(20.3, -189_300)], "", None, None),
        ([wave(20.3), wave(20.3, -189_400)], "", None, "lie around 189,400"),
        ([wave(20.3, 16_000)], "", "ganglion", "range of ±15,686 µV"),
        # Such a level is believed if it is stated and moves as EEG does, or clips at a rail.
        ([wave(49.7, 3e5)], "uV", None, None),
        ([wave(50.3, 3e5)], "uV", None, "lie around"),
        ([wave(20, 3e5)], "uV", None, "lie around"),
        ([wave(20, 375_000 - 20)], "", None, None),
        ([wave(20, 375_000 - 30)], "", None, "lie around"),
        # Flat channels and lost samples have no say.
        ([wave(20.3), wave(0, 3e5), wave(0, 3e5)], "", None, None),
        ([[np.nan, *wave(51)]], "", None, "whole numbers"),
        ([wave(0, 3e5)], "counts", None, None),
        ([[np.nan]], "counts", None, None),
    ],
)
def test_values_that_look_like_counts_get_a_warning(rows, unit, board, sign):
    warning = scale_warning(np.array(rows), [unit] * len(rows), board)

    assert (sign in warning and "--uv-per-count" in warning) if sign else warning is None


def test_only_the_ganglions_range_gets_its_digits_back():
    assert [exact_rail_uv(15_686), exact_rail_uv(15_686.3)] == [GANGLION_UV] * 2
    assert [exact_rail_uv(15_685), exact_rail_uv(15_687)] == [15_685, 15_687]


@pytest.mark.parametrize(
    ("samples_uv", "rail_uv"),
    [
        (np.array([5, 1, np.nan]) * GANGLION_COUNT_UV, GANGLION_UV),
        (np.array([-TOP - 1, TOP, 3.009]) * GANGLION_COUNT_UV, GANGLION_UV),
        (np.array([TOP + 3]) * GANGLION_COUNT_UV, CYTON_UV),
        (np.array([5000, 3000.011]) * GANGLION_COUNT_UV, CYTON_UV),
        ([0, np.nan], CYTON_UV),
        ([(-TOP - 1) / TOP * CYTON_UV], CYTON_UV),
        ([(TOP + 2.5) / TOP * CYTON_UV], 2 * CYTON_UV),
        ([-600_000], 4 * CYTON_UV),
        ([1e9], 54 * CYTON_UV),
    ],
)
def test_the_range_holds_every_count_of_the_board_and_widens_in_whole_steps(samples_uv, rail_uv):
    assert fitting_rail_uv(np.array([samples_uv])) == rail_uv


def test_a_known_gain_gives_the_range_unless_the_samples_exceed_it():
    assert rail_of(recording(100.001, gain=8)) == 4.5e6 / 8
    assert rail_of(recording(200_000, gain=24)) == 2 * CYTON_UV
    assert rail_of(recording(7 * GANGLION_COUNT_UV)) == GANGLION_UV


@pytest.mark.parametrize(
    ("recordings", "rail_uv"),
    [
        ([recording(100, gain=24), recording(100, gain=8)], 4.5e6 / 8),
        ([recording(100, gain=8), recording(100)], CYTON_UV),
        ([recording(1.01 * CYTON_UV)], CYTON_UV),
        ([recording(100), recording(1.011 * CYTON_UV)], 4.5e6),
        ([recording(1.01 * 15_686, 200.0)], 15_686),
        ([recording(100, 200.0, 3), recording(100, 250.0, 5)], 15_686),
        ([recording(1.011 * 15_686, 200.0)], CYTON_UV),
        ([recording(100, 200.0, 5)], CYTON_UV),
        ([recording(100, 125.0)], CYTON_UV),
    ],
)
def test_the_board_rails_where_its_gain_says_or_else_where_its_samples_allow(recordings, rail_uv):
    assert rail_for(recordings) == pytest.approx(0.995 * rail_uv)
