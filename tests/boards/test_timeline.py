"""Each sample's value is its true index, so a right timeline reads 0, 1, 2… with NaN for losses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mubeta._boards import losses
from mubeta._boards.link import Burst
from mubeta._boards.losses import Timeline

FIRMWARE_2 = [0, *np.repeat(range(101, 201), 2).tolist()]
BOARDS = {
    "cyton": (losses.CYTON, 250, lambda index: index % 256),
    "daisy": (losses.DAISY, 125, lambda index: 2 * index % 256),
    "ganglion 3": (losses.GANGLION, 200, lambda index: 100 + index // 2 % 100),
    "ganglion 2": (losses.GANGLION, 200, lambda index: FIRMWARE_2[index % 201]),
    "unnumbered": (losses.UNNUMBERED, 250, lambda index: 0),
}


def burst(counter, value, arrival_s):
    return Burst(bytes([counter]), np.full((16, 1), float(value)), arrival_s=arrival_s)


def place(timeline, bursts):
    return np.hstack([timeline.place(each) for each in bursts])


def stream(board, n_samples, lost=(), arrival=lambda due_s: due_s):
    scheme, rate, counter = BOARDS[board]
    kept = [index for index in range(n_samples) if index not in lost]
    bursts = [burst(counter(index), index, arrival(index / rate)) for index in kept]
    placed = place(Timeline(scheme, rate), bursts)[0]
    if scheme is losses.GANGLION:
        assert_array_equal(placed[:2], placed[2])  # its first packet is not to be trusted
        placed[:2] = 0, 1
    return placed


def expected(n_samples, lost=()):
    return [np.nan if index in lost else index for index in range(n_samples)]


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize(
    "arrival",
    [
        pytest.param(lambda due_s: due_s, id="on time"),
        pytest.param(lambda due_s: due_s / 10, id="fast"),
        pytest.param(lambda due_s: due_s * 1.5, id="slow"),
        pytest.param(lambda due_s: max(due_s, 3.4 + due_s / 20) if due_s > 1 else due_s, id="late"),
    ],
)
def test_timing_alone_is_never_taken_for_loss(board, arrival):
    assert_array_equal(stream(board, 1200, arrival=arrival), expected(1200))


@pytest.mark.parametrize("board", ["cyton", "daisy"])
@given(lost=st.sets(st.integers(2, 290), max_size=60))
def test_scattered_losses_are_counted_exactly(board, lost):
    assert_array_equal(stream(board, 300, lost), expected(300, lost))


@given(st.sets(st.integers(3, 220), max_size=40), st.sampled_from(["ganglion 2", "ganglion 3"]))
def test_a_ganglion_loses_whole_packets(packets, board):
    counters = np.array([BOARDS[board][2](index) for index in range(500)])
    packet_numbers = np.cumsum(np.diff(counters, prepend=-1) != 0)
    # Where firmware 2 loses packets on both sides of its lone sample, nothing tells of that one.
    lost = set(np.flatnonzero(np.isin(packet_numbers, list(packets - {101, 202}))))

    assert_array_equal(stream(board, 500, lost), expected(500, lost))


@pytest.mark.parametrize("board", ["cyton", "daisy", "ganglion 3", "unnumbered"])
@pytest.mark.parametrize("length", [128, 200, 256, 300, 512])
def test_the_clock_finds_whole_turns_of_the_counter(board, length):
    lost = range(100, 100 + length)

    assert_array_equal(stream(board, 900, lost), expected(900, lost))


def test_what_overflowed_while_the_computer_stood_still_is_lost_where_it_was():
    lost = range(220, 850)

    placed = stream("cyton", 1000, lost, lambda due_s: max(due_s, 3.4) if due_s > 0.4 else due_s)

    assert_array_equal(placed, expected(1000, lost))


@pytest.mark.parametrize("counter", [0, 3, 77, 200])
def test_noise_that_looks_like_a_packet_is_left_out(counter):
    bursts = [burst(index, index, index / 250) for index in range(10)]
    bursts.insert(5, burst(counter, 1e6, 4.5 / 250))

    assert_array_equal(place(Timeline(losses.CYTON, 250), bursts)[0], range(10))


def test_a_daisy_row_that_brainflow_made_from_an_old_packet_is_lost():
    bursts = [burst(counter, index, index / 125) for index, counter in enumerate([0, 2, 2, 6, 8])]

    assert_array_equal(place(Timeline(losses.DAISY, 125), bursts)[0], expected(5, [2]))


def test_the_invalid_half_of_a_daisys_first_sample_is_taken_from_the_second():
    placed = place(Timeline(losses.DAISY, 125), [burst(0, 10, 0), burst(2, 20, 0.008)])

    assert_array_equal(placed.T, [[10] * 8 + [20] * 8, [20] * 16])


@pytest.mark.parametrize(("away_s", "n_lost"), [(2, 500), (3600, 2500)])
def test_an_outage_is_as_long_as_it_took_up_to_ten_seconds(away_s, n_lost):
    timeline = Timeline(losses.CYTON, 250)
    place(timeline, [burst(0, 0, 0), burst(1, 1, 0), burst(9, -1, 0)])  # the last one is in doubt

    timeline.restart()
    placed = place(timeline, [burst(0, 7, away_s + 0.004), burst(1, 8, away_s + 0.008)])

    assert_array_equal(placed[0], [np.nan] * n_lost + [7, 8])
