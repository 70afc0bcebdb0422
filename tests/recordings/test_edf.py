"""Files are laid out here from the specification of EDF+, and edfio is the second reader."""

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import InputError
from mubeta._recordings import limits
from mubeta._recordings.contents import Hints, Marker
from mubeta._recordings.formats import edf

WIDTHS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8}
WIDTHS |= {"filters": 80, "length": 8, "reserved": 32}
USUAL = {"transducer": "cup", "unit": "uV", "low": -1000, "high": 1000, "least": -1000}
USUAL |= {"most": 1000, "filters": "", "reserved": ""}
BITS_24 = {"least": -(2**23), "most": 2**23 - 1}


def signal(label="C3", counts=range(40), n_records=4, **fields):
    """By default, ten samples a record whose values are their indices."""
    records = np.reshape(counts, (n_records, -1)).astype("<i4")
    return USUAL | {"label": label, "records": records, "length": records.shape[1]} | fields


def annotations(*records, bdf=False):
    """Take each record's text, with | for the byte 20, ~ for 21 and / for 0."""
    marks = bytes.maketrans(b"|~/", b"\x14\x15\0")
    texts = [text.encode("latin-1").translate(marks).ljust(120, b"\0") for text in records]
    label = "BDF Annotations" if bdf else "EDF Annotations"
    return USUAL | {"label": label, "records": texts, "length": 40 if bdf else 60}


def file_bytes(*signals, bdf=False, kind="EDF+C", record_s=1, count=None):
    count = len(signals[0]["records"]) if count is None else count
    header = f"{'X X X X':80}{'Startdate X X X X':80}01.01.2400.00.00{256 * (len(signals) + 1):<8}"
    header += f"{kind:x<44}{count:<8}{record_s:0>8}{len(signals):<4}"
    header += "".join(f"{each[key]:<{width}}" for key, width in WIDTHS.items() for each in signals)
    content = (b"\xffBIOSEMI" if bdf else b"0       ") + header.encode("latin-1")
    for record in zip(*(each["records"] for each in signals), strict=True):
        for part in record:
            is_text = isinstance(part, bytes)
            content += part if is_text else part[:, None].view("u1")[:, : 2 + bdf].tobytes()
    return content


@pytest.fixture(params=[None, 1, 300], ids=["at once", "record by record", "a few at a time"])
def _any_batches(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(edf, "_READ_BYTES", request.param)


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        (tmp_path / "run").write_bytes(content)
        contents = edf.read(tmp_path / "run", Hints(**hints))
        return contents, np.hstack([np.empty((len(contents.channels), 0)), *contents.blocks])

    return read


def test_the_first_bytes_tell_it_from_a_table_that_begins_with_a_0():
    assert edf.recognises(b"0".ljust(256) + b"\n")
    assert edf.recognises(b"\xffBIOSEMI")
    assert not edf.recognises(b"0".ljust(255) + b"\n")
    assert not edf.recognises(b"1       ")


@pytest.mark.parametrize(("bdf", "top"), [(False, 2**15), (True, 2**23)])
def test_counts_are_scaled_as_edfio_scales_them(read, bdf, top):
    counts = np.r_[-top, top - 1, -1, 0, np.random.default_rng(0).integers(-top, top, 36)]
    content = file_bytes(
        signal("C3", counts, low=-300, high=500.5, least=-top, most=top - 1),
        annotations("+0||", "+1||", "+2||", "+3||", bdf=bdf),
        signal("c4", counts % 900, low=7, high=-2, least=-30, most=900, unit="mV"),
        bdf=bdf,
    )

    contents, values = read(content)

    file = (edfio.read_bdf if bdf else edfio.read_edf)(content)
    assert_allclose(values, [each.data for each in file.signals], rtol=0, atol=1e-9)
    assert (contents.format, contents.units) == ("BDF" if bdf else "EDF", ("uV", "mV"))
    assert (contents.n_values, contents.markers) == (80, [])
    assert contents.faults == contents.assumptions == []


def test_a_ganglions_range_gets_back_the_digits_that_the_header_lacks(read):
    ranges = {"low": -15686.3, "high": 15686.3, "least": 1 - 2**23, "most": 2**23 - 1}
    _, [values] = read(file_bytes(signal(**ranges), bdf=True))
    assert_allclose(values, np.arange(40) * 1.2e6 / 1.5 / 51 / (2**23 - 1), rtol=1e-12)


def test_an_empty_digital_range_leaves_the_counts_and_a_reversed_one_their_negatives(read):
    _, values = read(file_bytes(signal(least=700, most=700), signal(least=1000, most=-1000)))
    assert_array_equal(values, [np.arange(40), -np.arange(40)])


@pytest.mark.parametrize(("record_s", "rate"), [(0.5, 20), (3, 3.3333), (0.0625, 160)])
def test_the_rate_and_the_gain_are_those_of_the_first_eeg_signal(read, record_s, rate):
    signals = signal(transducer="OpenBCI Cyton, gain 8"), signal("C4")
    contents, _ = read(file_bytes(*signals, record_s=record_s))
    assert (contents.sampling_rate, contents.gain) == (rate, 8)


@pytest.mark.parametrize(
    ("others", "kept"),
    [
        ({"EOG left": ("uV", 100), "Pulse": ("bpm", 100), "Odd": ("", 100)}, ["Odd"]),
        ({"EEG 1": ("bpm", 100), "Odd": ("mV", 100), "Fast": ("uV", 101)}, ["EEG 1", "Odd"]),
        ({"Slow": ("uV", 99), "Slower": ("uV", 99), "Odd": ("uV", 100)}, ["Odd"]),
        ({"Slow": ("uV", 98), "Slower": ("uV", 98), "Odd": ("uV", 300)}, ["Odd"]),
        ({"Odd": ("uV", 300), "Odder": ("uV", 300), "C3": ("uV", 20)}, ["C3"]),
        ({"Slowest": ("uV", 1), "Slow": ("uV", 9), "Slower": ("uV", 9)}, ["Slow", "Slower"]),
    ],
)
def test_eeg_is_the_voltages_at_the_rate_of_the_electrodes_or_else_of_50_hz_or_more(
    read, others, kept
):
    signals = [signal(name, range(n), 1, unit=unit) for name, (unit, n) in others.items()]

    contents, _ = read(file_bytes(*signals, record_s=2))

    assert list(contents.channels) == kept
    left_out = ", ".join(name for name in others if name not in kept)
    assert contents.assumptions == [f"Not taken as EEG: {left_out}."]


@pytest.mark.usefixtures("_any_batches")
@pytest.mark.parametrize(
    ("count", "n_cut", "n_whole", "is_told"),
    [
        (-1, 0, 4, False),
        (3, 0, 4, True),
        (10_000_004, 0, 4, True),
        (-1, 1, 3, True),
        (4, 80, 0, True),
    ],
)
def test_the_whole_records_are_read_whatever_the_header_counts(
    read, count, n_cut, n_whole, is_told
):
    content = file_bytes(signal(), count=count)

    contents, [values] = read(content[: len(content) - n_cut])

    assert_array_equal(values, range(10 * n_whole))
    told = f"counts {count} records, and the {n_whole} whole"
    assert [told in fault for fault in contents.faults] == [True] * is_told


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (file_bytes(signal())[:200], "damaged"),
        (file_bytes(signal(), signal())[:767], "damaged"),
        (file_bytes(signal(low="abc")), "damaged"),
        (file_bytes(signal(low=-1e308, high=1e308)), "damaged"),
        (file_bytes(signal(), signal(length=0)), "damaged"),
        (file_bytes(signal(), signal(length=-1)), "damaged"),
        (file_bytes(signal(), record_s=0), "damaged"),
        (file_bytes(signal(), record_s="-1.00000"), "damaged"),
        (file_bytes(signal(), record_s="1e999999"), "damaged"),
        (file_bytes(signal()).replace(b"011   ", b"019999"), "9999 channels"),
        (file_bytes(signal(length=2**25 + 1)), "records of 67,108,866 bytes"),
        (file_bytes(annotations("+0||")), "only annotations"),
        (file_bytes(annotations("+0||"), annotations("", bdf=True)), "only annotations"),
        (file_bytes(signal("ECG"), signal("EOG")), "None of its signals is EEG: ECG, EOG"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_header_that_makes_no_sense_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_records_and_markers_may_reach_their_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RECORD_BYTES", 122)
    monkeypatch.setattr(limits, "MAX_MARKERS", 2)
    read(file_bytes(annotations("+0||a|b|"), signal("C3", [5], 1)))
    with pytest.raises(InputError, match="limit of 2 markers"):
        read(file_bytes(annotations("+0||a|b|c|"), signal("C3", [5], 1)))


def test_annotations_count_from_the_first_sample_and_a_continuous_file_has_no_pauses(read):
    first = annotations("+0.123456||/+0.623456~2.5|left|go|", "+7||/junk|x|", "", "+3.123456|end|")
    second = annotations("-0.876544|early|", "", "", "")

    contents, [values] = read(file_bytes(signal(), first, second))

    assert_array_equal(values, range(40))
    onsets_s, *rest = zip(*contents.markers, strict=True)
    assert_allclose(onsets_s, [0.5, 0.5, -1, 3], rtol=0, atol=1e-9)
    assert rest[:2] == [(2.5, 2.5, 0, 0), ("left", "go", "early", "end")]


@pytest.mark.usefixtures("_any_batches")
@pytest.mark.parametrize(("stamp_s", "n_lost"), [(11.5, 30), (900, 1200), (10, 0), (9.9, 0)])
def test_a_pause_of_up_to_a_minute_is_a_gap_that_keeps_cues_with_their_samples(
    read, stamp_s, n_lost
):
    # The second record has no stamp, and the last has only an annotation.
    texts = "+9||/+8|early|/+9.25|a|", "", f"+{stamp_s}||b|", f"+{stamp_s + 0.75}|c|"
    pulse = signal("Trigger", np.arange(20) == 13)

    contents, [values] = read(
        file_bytes(signal(), annotations(*texts), pulse, kind="EDF+D", record_s=0.5)
    )

    assert_array_equal(values, np.r_[:20, [np.nan] * n_lost, 20:40])
    onsets = {marker.label: 20 * marker.onset_s for marker in contents.markers}
    after = {"b": 20 + n_lost, "c": 35 + n_lost, "1": 26 + n_lost}
    assert onsets == pytest.approx({"early": -20, "a": 5} | after)


@pytest.mark.parametrize(("n_records", "is_refused"), [(14, False), (15, True)])
def test_pauses_may_add_ten_minutes_and_twenty_samples_for_each_in_the_file(
    read, n_records, is_refused
):
    stamps = annotations(*(f"+{88.6 * record:.1f}||" for record in range(n_records)))
    eeg = signal("C3", range(5 * n_records), n_records)
    content = file_bytes(eeg, stamps, kind="EDF+D", record_s=0.7)  # each allows 14 s more
    if is_refused:
        with pytest.raises(InputError, match="nearly all of its samples are missing"):
            read(content)
    else:
        assert read(content)[1].size == pytest.approx((13 * 60 + 14 * 0.7) * 5 / 0.7, abs=7)


@pytest.mark.usefixtures("_any_batches")
@pytest.mark.parametrize(
    ("marks", "lost", "n_samples"),
    [
        ("+0.9~0.2|BAD_ACQ_SKIP|/+1.9~0.2|BAD_ACQ_SKIP|", [9, 10, 19, 20], 40),
        ("+0~0.1|BAD_ACQ_SKIP|/+3.8~0.2|BAD_ACQ_SKIP|", [0, 38, 39], 40),
        ("+1.7~0.3|BAD_PADDING|/+3.6~0.4|BAD_PADDING|", [17, 18, 19], 36),
        ("+2.5~1|BAD_PADDING|/+3.5~9|BAD_PADDING|", [], 25),
        ("+3.7~0.2|BAD_PADDING|/+1~1|A|/+1~1|z|", [37, 38], 40),
    ],
)
def test_skips_are_gaps_and_padding_is_one_unless_it_ends_the_file(read, marks, lost, n_samples):
    texts = "+0||", f"+1||/{marks}", "+2||/+2.3~1|EDGE boundary|", "+3||"

    contents, [values] = read(file_bytes(signal(), annotations(*texts)))

    assert_array_equal(values, [np.nan if n in lost else n for n in range(n_samples)])
    assert contents.cuts == [23]


def test_a_file_whose_first_record_has_no_stamp_starts_at_0(read):
    contents, _ = read(file_bytes(signal(), annotations("+1.5|left|", "", "", "")))
    assert contents.markers == [Marker(1.5, 0, "left")]


def test_a_long_file_comes_in_a_few_blocks(tmp_path):
    counts = np.arange(400_000) % 1000
    (tmp_path / "run").write_bytes(file_bytes(signal("C3", counts, 100)))

    blocks = list(edf.read(tmp_path / "run", Hints()).blocks)

    assert 1 < len(blocks) < 10
    assert_array_equal(np.hstack(blocks), [counts])


def test_text_that_is_not_utf_8_is_read_as_windows_1252(read):
    utf_8 = "é".encode().decode("latin-1")
    texts = annotations(f"+0||{utf_8}|\x9cil|\xe9|\x81|", "", "", "")

    contents, _ = read(file_bytes(signal(utf_8), signal("\x9c"), texts))

    assert contents.channels == ("é", "œ")
    assert [marker.label for marker in contents.markers] == ["é", "œil", "é", r"\x81"]
    assert [bool(marker.alias) for marker in contents.markers] == [False, True, True, True]
    assert ["'œil' looks wrong" in each for each in contents.assumptions] == [True]


def test_a_signal_that_the_user_names_replaces_the_annotations(read):
    pulses = signal("Button", 5 * (np.arange(80) == 27), low=-1980, high=2020)
    content = file_bytes(signal(), pulses, annotations("+0||left|", "", "", ""))

    contents, _ = read(content, cue_columns=["Button"])

    assert [marker[:3] for marker in contents.markers] == [
        (0, 1.35, "20"),
        (1.35, 0.05, "30"),
        (1.4, 2.6, "20"),
    ]
    assert read(content)[0].markers == [Marker(0, 0, "left")]


@pytest.mark.parametrize(
    ("label", "bdf", "counts", "ranges", "codes"),
    [
        ("Status", True, [-(2**20), 7 - 2**20, 2**16 + 65_535], {}, ["7", "65535"]),
        # A range that was copied from the EEG's is believed only if it gives whole, distinct codes.
        ("Status", True, [2**20, 2**20 + 1, 2**20 + 2], {"high": 187_470}, ["1", "2"]),
        ("Status", True, [0, 44, 89], {"high": 187_470}, ["1", "2"]),
        ("STATUS", True, [0, 60, 100], {"high": 187_470}, ["60", "100"]),
        ("Status", True, [-10, -7, -6], {"low": -990, "high": 1010}, ["3", "4"]),
        ("Status", True, [0, 3, 4], {"low": 1000, "high": -1000}, ["65533", "65532"]),
        ("Marker", True, [0, 2**16, -3], {}, ["65536", "-3"]),
        ("Trigger", True, [0, 2**16, -3], {}, ["65536", "-3"]),
        ("Status", False, [0, 3, -3], {}, ["3", "-3"]),
    ],
)
def test_a_status_word_gives_its_low_16_bits(read, label, bdf, counts, ranges, codes):
    if [*ranges] == ["high"]:
        ranges = ranges | {"low": -ranges["high"]} | BITS_24
    status = np.full(40, counts[0])
    status[[5, 25]] = counts[1:]

    contents, _ = read(file_bytes(signal(), signal(label, status, **ranges), bdf=bdf))

    assert contents.markers == [Marker(0.5, 0, codes[0]), Marker(2.5, 0, codes[1])]
