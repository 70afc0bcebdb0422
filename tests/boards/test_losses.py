"""Each sample's value is its true index, so a right timeline reads 0, 1, 2… with NaN for losses."""

from itertools import pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mubeta._boards import losses
from mubeta._boards.link import Burst
from mubeta._boards.losses import Timeline

# The numbering, the rate, and one turn of the counter as firmware_notes/board_protocols.md has it.
BOARDS = {
    "cyton": (losses.CYTON, 250, [*range(256)]),
    "daisy": (losses.DAISY, 125, [*range(0, 256, 2)]),
    "ganglion 3": (losses.GANGLION, 200, np.repeat(range(100, 200), 2).tolist()),
    "ganglion 2": (losses.GANGLION, 200, [0, *np.repeat(range(101, 201), 2).tolist()]),
    "ganglion wifi": (losses.GANGLION_WIFI, 200, [*range(201)]),
    "unnumbered": (losses.UNNUMBERED, 250, [0]),
}
NAN = np.nan


def burst(counters, arrival_s, values=None):
    samples_uv = np.tile(np.array(counters if values is None else values, float), (16, 1))
    return Burst(bytes(counters), samples_uv, arrival_s=arrival_s)


def place(timeline, *bursts):
    """Return what each burst settles on the first channel."""
    settled = []
    for each in bursts:
        settled.append(timeline.place(each)[0])
        assert timeline.n_lost == np.isnan(settled[-1]).sum()
    return settled


def assert_settles(numbering, *steps):
    """Take steps of (counters, arrival_s, what they settle)."""
    settled = place(Timeline(numbering, 250), *(burst(*step[:2]) for step in steps))
    np.testing.assert_equal([each.tolist() for each in settled], [step[2] for step in steps])


def assert_is_placed(board, n_samples, lost=(), arrival=lambda due_s: due_s, seed=0):
    """Send a stream in bursts of a few samples, and find each sample at its index."""
    numbering, rate, turn = BOARDS[board]
    kept = np.setdiff1d(range(n_samples), lost)
    ends = np.random.default_rng(seed).random(len(kept) - 1) < 0.2
    bursts = [
        burst([turn[index % len(turn)] for index in part], arrival(part[-1] / rate), part)
        for part in np.split(kept, np.flatnonzero(ends | (np.diff(kept) > 20)) + 1)
    ]
    expected = np.where(np.isin(range(n_samples), lost), NAN, range(n_samples))
    if numbering is losses.GANGLION:
        expected[:2] = 2  # its first packet is not to be trusted
    assert_array_equal(np.hstack(place(Timeline(numbering, rate), *bursts)), expected)


def test_samples_wait_only_while_it_is_in_doubt_where_they_belong():
    assert_settles(
        losses.CYTON,
        ([7], 10, []),
        ([8], 10, [7, 8]),
        ([9], 10, [9]),
        ([11], 10, []),  # a loss, or noise
        ([12], 10, [NAN, 11, 12]),
        ([14, 15], 10, [NAN, 14, 15]),
        ([16, 18], 10, []),
        ([20], 10.125, []),
        ([22], 10.25, [16, NAN, 18, NAN, 20, NAN, 22]),
        ([23, 24, 25], 10.25, [23, 24, 25]),
        ([26], 10.25, [26]),
    )


def test_after_a_pause_of_over_half_a_second_samples_wait_a_quarter_for_a_backlog():
    assert_settles(
        losses.CYTON,
        ([0, 1], 10, [0, 1]),
        ([2], 10.5, [2]),
        ([3], 11.01, []),
        ([4], 11.25, []),
        ([*range(5, 190)], 11.27, [*range(3, 190)]),
    )


@pytest.mark.parametrize(("n_come", "n_lost"), [(125, 0), (124, 126), (123, 127)])
def test_without_a_counter_only_a_lack_of_over_half_a_second_is_a_loss(n_come, n_lost):
    bursts = burst([0, 0], 10), burst([0], 10.75), burst([0] * (n_come - 1), 11)

    settled = place(Timeline(losses.UNNUMBERED, 250), *bursts)

    assert_array_equal(settled[-1], [NAN] * n_lost + [0] * n_come)


@pytest.mark.parametrize("counter", [0, 3, 77, 200])
def test_noise_that_looks_like_a_packet_is_left_out(counter):
    assert_settles(
        losses.CYTON,
        ([3, 4], 0, [3, 4]),
        ([counter], 0, []),
        ([5], 0, []),
        ([6], 0, [5, 6]),
        ([7, counter, 8, 9], 0, [7, 8, 9]),
    )


def test_noise_is_told_by_the_last_packet_that_came_in_time():
    assert_settles(losses.CYTON, ([3, 4], 0, [3, 4]), ([77], 0, []), ([5], 0.3, [5]))


def test_a_daisy_row_that_brainflow_made_from_an_old_packet_is_lost():
    assert_settles(
        losses.DAISY,
        ([0, 2], 0, [0, 2]),
        ([2], 0, []),
        ([6, 8, 8], 0, [NAN, 6, 8]),
        ([12, 14], 0, [NAN, 12, 14]),
    )


def test_the_invalid_half_of_a_daisys_first_sample_is_taken_from_the_second():
    placed = Timeline(losses.DAISY, 125).place(burst([0, 2, 4], 0, [10, 20, 30]))

    assert_array_equal(placed.T, [[10] * 8 + [20] * 8, [20] * 16, [30] * 16])


def test_a_ganglions_first_packet_waits_for_the_sample_that_replaces_it():
    assert_settles(losses.GANGLION, ([100, 100], 0, []), ([101], 0, [101] * 3))


@pytest.mark.parametrize(
    ("board", "previous", "n_lost"),
    [("ganglion 2", 100, 0), ("ganglion 2", 101, 198), ("ganglion wifi", 199, 0)],
)
def test_a_ganglions_turn_may_end_at_100_and_over_wifi_at_199(board, previous, n_lost):
    assert BOARDS[board][0].lost_between(previous, 0) == n_lost


@pytest.mark.parametrize(("away_s", "n_lost"), [(0, 1), (2, 499), (3600, 2500)])
def test_an_outage_is_as_long_as_it_took_from_one_sample_up_to_ten_seconds(away_s, n_lost):
    timeline = Timeline(losses.CYTON, 250)
    assert timeline.n_lost == 0
    place(timeline, burst([0, 1], 5), burst([9], 5))  # the last one is in doubt

    timeline.restart()
    [placed] = place(timeline, burst([0, 2, 3], 5 + away_s + 0.012))

    assert_array_equal(placed, [NAN] * n_lost + [0, NAN, 2, 3])


@pytest.mark.parametrize("board", BOARDS)
def test_the_quick_check_passes_a_whole_turn_from_anywhere_and_nothing_out_of_order(board):
    numbering, _, turn = BOARDS[board]
    for start, previous in enumerate(turn):
        assert numbering.follows(previous, bytes(2 * turn)[start + 1 : start + len(turn)])
        assert numbering.follows(previous, bytes([turn[(start + 1) % len(turn)]]))
    sound = {p for each, _, its in BOARDS.values() if each is numbering for p in pairwise(2 * its)}
    for pair in product([0, 1, 2, *range(98, 103), *range(198, 203), 253, 254, 255], repeat=2):
        assert numbering.follows(pair[0], bytes(pair[1:])) == (pair in sound), pair


@pytest.mark.parametrize("board", [*BOARDS][:-1])
def test_the_counter_gives_any_loss_of_whole_packets_short_of_a_turn(board):
    numbering, _, turn = BOARDS[board]
    counters = 3 * turn
    starts = [index for index in range(1, len(counters)) if counters[index] != counters[index - 1]]
    near_the_wrap = [start for start in starts if abs(start - len(turn)) < 6]
    for first, end in product(near_the_wrap, starts):
        # Where firmware 2 loses packets before its lone sample too, nothing tells of that one.
        is_untold = board == "ganglion 2" and 0 in counters[first + 1 : end]
        is_untold |= board == "ganglion wifi" and (first, end) == (200, 201)
        if 0 <= end - first < len(turn) - 3 and not is_untold:
            assert numbering.lost_between(counters[first - 1], counters[end]) == end - first


@pytest.mark.parametrize("board", [*BOARDS][:-1])
def test_scattered_losses_are_counted_exactly(board):
    counters = np.resize(BOARDS[board][2], 600)
    packets = np.cumsum(np.diff(counters, prepend=-1) != 0)
    for seed in range(5):
        missed = np.random.default_rng(seed).integers(4, packets[-1] - 4, 50)
        is_lost = np.isin(packets, missed) & ~np.isin(counters, [200] * board.startswith("gang"))
        is_lost &= (counters != 0) | (board in ("cyton", "daisy"))
        assert_is_placed(board, 600, np.flatnonzero(is_lost), seed=seed)


@pytest.mark.parametrize("board", ["cyton", "daisy", "ganglion 3", "ganglion wifi", "unnumbered"])
def test_the_clock_finds_whole_turns_of_the_counter(board):
    for length in (128, 256, 300, 400, 512):
        assert_is_placed(board, 800, range(100, 100 + length))


def test_what_overflowed_while_the_computer_stood_still_is_lost_where_it_was():
    assert_is_placed("cyton", 1000, range(220, 850), lambda s: max(s, 3.4) if s > 0.4 else s)


@pytest.mark.parametrize("board", BOARDS)
def test_timing_alone_is_never_taken_for_loss(board):
    for arrival in (
        lambda due_s: due_s,
        lambda due_s: due_s / 10,
        lambda due_s: due_s * 1.5,
        lambda due_s: max(due_s, 3.4 + due_s / 20) if due_s > 1 else due_s,
    ):
        assert_is_placed(board, 1200, arrival=arrival)
