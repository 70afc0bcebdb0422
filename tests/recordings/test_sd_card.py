import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import InputError
from mubeta._recordings.contents import Hints
from mubeta._recordings.formats import sd_card
from tests.support.text_recordings import eeg_counts, sd_card_text

ROW = "00" + ",000001" * 8 + "\n"
FOOTER = "%SamplingFreq:\n001F4\n%Total time mS:\n000004B0\n%block, uS\n00000012,00000FA3\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        (tmp_path / "OBCI_01.TXT").write_bytes(content.encode())
        contents = sd_card.read(tmp_path / "OBCI_01.TXT", Hints(**hints))
        return contents, np.hstack(list(contents.blocks))

    return read


@pytest.mark.parametrize(
    ("text", "is_a_card"),
    [
        (ROW + "%STOP AT\n00010C2B\n" + "x" * 50, True),
        (ROW + "x" * 51, False),
        (ROW.lower().replace(",", "; ") * 2 + "x" * 51, True),
        (ROW + ("x" * 60 + "\n") * 2, False),
        (ROW * 2 + ("x" * 60 + "\n") * 2, False),
        ("00" + ",000001" * 7, False),
        (ROW.replace("\n", ".5"), False),
        ("", False),
    ],
)
def test_a_card_is_text_whose_long_lines_are_mostly_a_counter_and_eight_counts(text, is_a_card):
    assert sd_card.recognises(text.encode()) == is_a_card


def test_counts_are_twos_complement_of_24_bits_at_gain_24(read):
    contents, samples_uv = read("00,7FFFFF,800000,FFFFFF,000000,000001,000100,010000,00ff80\n")

    counts = [2**23 - 1, -(2**23), -1, 0, 1, 256, 65_536, 65_408]
    assert_allclose(samples_uv[:, 0], np.multiply(counts, 4.5e6 / 24 / (2**23 - 1)), rtol=1e-14)
    assert contents.has_board_layout  # so no channel is left out for looking like a counter
    assert (contents.channels, contents.units) == (("",) * 8, ("uV",) * 8)
    assert "24 is assumed" in contents.assumptions[0]


@pytest.mark.parametrize("n_channels", [8, 16])
def test_a_damaged_line_is_a_lost_sample_and_unwritten_blocks_are_none(read, n_channels):
    expected_uv = eeg_counts(n_channels, 300)
    lines = sd_card_text(expected_uv).splitlines()
    lines[2 + 101] = lines[2 + 101][:-1]
    lines[2 + 255] += ",000001"
    expected_uv[:, [101, 255]] = np.nan

    _, samples_uv = read("\n".join(lines) + "\n00,12" + "\0" * 1000)

    assert_allclose(samples_uv, expected_uv, rtol=1e-15)


@pytest.mark.parametrize("n_notes", [0, 49])
def test_a_daisy_is_known_by_any_of_its_first_lines(read, n_notes):
    _, samples_uv = read("%\n" * n_notes + "00" + ",000001" * 16 + "\n")
    assert samples_uv.shape == (16, 1)


@pytest.mark.parametrize(
    ("footer", "hints", "rate"),
    [
        ("", {"board": "daisy"}, 250),
        ("", {"rate": 1000}, 1000),
        (FOOTER, {"rate": 1000}, 500),
        (FOOTER, {"true_rate": 1000}, 1000),
        ("\0" * 70_000 + FOOTER + "\0" * 60_000, {}, 500),
    ],
    ids=["usual", "given", "stated", "overruled", "in a large file"],
)
def test_the_footer_states_the_rate(read, footer, hints, rate):
    contents, samples_uv = read(ROW + footer, **hints)

    assert (contents.sampling_rate, samples_uv.shape) == (rate, (8, 1))
    assert ("usual 250 Hz" in contents.assumptions[-1]) == (rate == 250)


def test_a_footer_is_found_at_the_very_start_and_its_rate_is_checked(read):
    with pytest.raises(InputError, match="rate of 65535 Hz"):
        read("%SamplingFreq:\nFFFF\n" + ROW)
