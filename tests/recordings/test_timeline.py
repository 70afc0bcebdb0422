"""Lost packets, restarts and pauses, in rows whose true places are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import InputError
from mubeta._recordings.contents import Contents
from mubeta._recordings.timeline import (
    PacketCounter,
    Rows,
    Timeline,
    is_regular,
    measured_rate,
    onsets_by_clock,
    placed_blocks,
    unix_tick_s,
)

CYTON, DAISY, GANGLION = PacketCounter(256), PacketCounter(256, step=2), PacketCounter(100, rows=2)
NAN, DAY_S = np.nan, 86_400


def rows_of(times_s=None, counts=None):
    times_s, counts = (
        None if each is None else np.array(each, float) for each in (times_s, counts)
    )
    return Rows.unlabelled(
        np.zeros((1, len(times_s if counts is None else counts))), counts, times_s
    )


def place(rows, rate=250, counter=None, splits=(), **options):
    """Return the number lost before each row that has any, and the faults."""
    timeline = Timeline(rate, counter, **options)
    batches = map(rows.part, [0, *splits], [*splits, None])
    placed = [positions for _, positions in timeline.place(batches)]
    lost = np.diff(np.hstack(placed), prepend=-1) - 1
    assert len(lost) == len(rows.counts)
    return {int(row): int(lost[row]) for row in np.flatnonzero(lost)}, timeline.faults()


def indices(n_rows, gaps):
    """Return the true index of each row, given the number lost before some."""
    return np.arange(n_rows) + sum(n * (np.arange(n_rows) >= row) for row, n in gaps.items())


def arrivals_s(index, burst, rate=250):
    return 1000 + (index // burst + 1) * burst / rate


def turns(wrap, n_turns):
    return np.arange(n_turns * wrap + 1) % wrap


@pytest.mark.parametrize(
    ("values", "n_channels", "counter"),
    [
        ([7], 8, CYTON),
        ([100, 100, 101, 101], 4, GANGLION),
        ([1, 1, 2, 2, 3, 3, 4, 5, 6, 7], 8, CYTON),
        ([1, 0, 3, 2, 5, 4], 8, CYTON),
        ([0, 2, 4], 16, DAISY),
        ([0, 2], 16, CYTON),
        ([0, 3, 6, 9], 16, CYTON),
        # Another device's counter is believed once it has wrapped three times at one place.
        (turns(128, 3), 8, PacketCounter(128)),
        (turns(255, 4), 8, PacketCounter(255)),
        (turns(10, 3), 8, PacketCounter(10)),
        (turns(128, 2), 8, CYTON),
        (turns(9, 3), 8, CYTON),
        (turns(257, 3), 8, CYTON),
        (turns(300, 3), 8, CYTON),
        (turns(128, 3) + 1, 8, CYTON),
        (np.r_[:50, turns(128, 3)], 8, CYTON),
        (range(201), 4, PacketCounter(201)),
        (range(202), 4, CYTON),
        (range(201), 3, CYTON),
        (range(201), 5, CYTON),
    ],
)
def test_a_counter_is_known_by_its_first_values(values, n_channels, counter):
    assert PacketCounter.of(np.array(values, float), n_channels) == counter


@pytest.mark.parametrize(
    ("counter", "values", "skips"),
    [
        (CYTON, [254, 255, 0, 3], [0, 0, 2]),
        # Up to eight packets back is out of order; further is most of a turn ahead.
        (CYTON, [20, 20, 12], [-1, -9]),
        (CYTON, [20, 11], [246]),
        # A wrong value leads away, and back to within four packets.
        (CYTON, [9, 10, 100, 14, 15], [0, 89, -87, 0]),
        (CYTON, [10, 100, 12], [89, -89]),
        (CYTON, [10, 100, 6], [89, -95]),
        (CYTON, [10, 100, 15], [89, 170]),
        (CYTON, [10, 100, 5], [89, 160]),
        (CYTON, [100, 0, 102], [155, -155]),
        (CYTON, [100, 0, 255], [155, -2]),
        # A restart is a jump to 0 from over eight packets before it, or from after it.
        (CYTON, [248, 0, 1], [7, 0]),
        (CYTON, [246, 247, 0, 1], [0, "restart", 0]),
        (CYTON, [1, 0, 1], ["restart", 0]),
        (CYTON, [100, 0, 0], ["restart", -1]),
        (CYTON, [100, 1, 2], [156, 0]),
        (DAISY, [252, 254, 0, 6], [0, 0, 2]),
        (DAISY, [101, 1, 3], ["restart", 0]),
        (DAISY, [100, 2, 4], [78, 0]),
        (GANGLION, [198, 198, 199, 199, 100, 103, 102], [0, 0, 0, 0, 4, -4]),
        (GANGLION, [198, 101], [4]),
        # Firmware 2 opens each turn with a lone 0.
        (GANGLION, [200, 0, 101, 101], [0, 0, 0]),
        (GANGLION, [100, 0, 1, 1], [0, 0, 0]),
        (GANGLION, [200, 0, 102], [0, 2]),
        (GANGLION, [100, 0, 3], [0, 4]),
        # A count that cannot be read is taken to be the one that was due.
        (CYTON, [5, NAN, NAN, 9], [0, 0, 1]),
        (CYTON, [NAN, 1], [0]),
        (CYTON, [2**31 - 4, 2**31 - 1, -(2**31) - 9, 1e30], [2, 0, 0]),
        (DAISY, [4, 6, NAN, NAN, NAN, 14], [0] * 5),
        (GANGLION, [100, NAN, NAN, NAN, NAN, NAN, 103], [0] * 6),
    ],
)
def test_each_step_of_a_counter_is_a_skip_or_a_restart(counter, values, skips):
    found, restarts = counter.skips(np.array(values, float))

    assert restarts.tolist() == [each == "restart" for each in skips]
    assert found.tolist() == [0 if each == "restart" else each for each in skips]


def test_unix_time_is_known_in_any_unit():
    for tick_s in (1, 1e-3, 1e-6, 1e-9):
        for unix_s in (1.2e9, 4e9):
            assert unix_tick_s(np.array([0, unix_s, unix_s]) / tick_s) == pytest.approx(tick_s)


@pytest.mark.parametrize(
    ("steps", "regular"),
    [
        ([4, 4, NAN], True),
        ([4], False),
        ([0, 0, 0], False),
        ([-4, -4, -4], False),
        ([4, 4, 4, 5.1, 2.9], True),
        ([4, 4, 4, 5.3], False),
        ([4, 4, 4, 2.7], False),
        ([4] * 98 + [8] * 2, True),
        ([4] * 97 + [8] * 3, False),
    ],
)
def test_times_are_regular_if_nearly_all_steps_are_within_three_tenths(steps, regular):
    assert is_regular(np.cumsum([0, *steps]) / 1000) is regular


def test_regular_times_give_the_rate_of_their_mean_step_without_the_gaps():
    steps_s = np.array([*[4] * 197, 5, 5, 5.8, 6.2, 8, 1]) / 1000
    assert measured_rate(np.r_[NAN, 0, steps_s.cumsum()]) == pytest.approx(200 / 0.8038)


def test_arrivals_give_the_rate_between_bursts_of_the_longest_stretch_after_its_backlog():
    backlog_s = np.repeat([10, 10.17], 100)
    bursts_s = (10.25 + np.arange(6)[:, None] / 8 + np.arange(25) / 1e4).ravel()
    times_s = np.r_[9, 9.3, backlog_s, bursts_s, 11.6, 11.6]

    assert measured_rate(times_s) == pytest.approx(200)
    assert measured_rate(times_s[:-27]) is None  # half a second is too short
    assert measured_rate(np.repeat(np.arange(5) / 2, 100)) == pytest.approx(200)
    assert measured_rate(np.array([NAN, NAN])) is None


def test_a_marker_goes_with_the_samples_that_arrived_when_it_did():
    times_s, positions = np.array([50, 52, 51, NAN, 55, 57]), np.array([0, 10, 11, 12, 32, 42])
    onsets_s = {49.85: -0.15, 49.95: 0, 51: 0.5, 53.5: 2.2, 56: 3.7, 57.05: 4.2, 60: 7.2}

    found_s = onsets_by_clock(np.array([*onsets_s]), times_s, positions, 10)

    assert_allclose(found_s, [*onsets_s.values()])


@pytest.mark.parametrize("rate", [10, 250])
def test_exact_times_show_each_missing_row(rate):
    gaps = {1: 2, 100: 1, 150: 300, 299: 1}
    assert place(rows_of(indices(300, gaps) / rate), rate) == (gaps, [])


@pytest.mark.parametrize(("shift", "gaps"), [(0.55, {}), (0.65, {100: 1}), (-0.9, {})])
def test_exact_times_may_slip_by_six_tenths_of_a_sample(shift, gaps):
    assert place(rows_of(indices(300, {100: shift}) / 250)) == (gaps, [])


@pytest.mark.parametrize(
    ("gaps", "is_seen"),
    [
        ({200: 5}, False),
        ({200: 10}, True),
        # The file may end within a burst, so its last 0.6 s show only longer losses.
        ({449: 100}, True),
        ({450: 145}, False),
        ({590: 155}, True),
    ],
)
def test_arrivals_show_losses_of_over_30_ms(gaps, is_seen):
    index = indices(600, gaps) - min(gaps)  # so that whole bursts are lost
    lost, _ = place(rows_of(arrivals_s(index, 5)))
    assert lost == (gaps if is_seen else {})


@pytest.mark.parametrize("counter", [None, CYTON])
@pytest.mark.parametrize(("rate", "stall_s", "loses"), [(257, 8, False), (250, 10, True)])
def test_a_computer_that_catches_up_within_8_s_loses_nothing(counter, rate, stall_s, loses):
    times_s = np.arange(4000) / rate
    times_s[500 : 500 + stall_s * rate] = times_s[500 + stall_s * rate]

    lost, _ = place(rows_of(times_s, np.arange(4000) % 256), rate, counter)

    assert bool(lost) == loses


def test_a_late_row_or_one_without_a_time_is_no_pause():
    times_s = np.arange(300) / 250
    times_s[[100, 200]] += 0.5, NAN
    assert place(rows_of(times_s)) == ({}, [])


@pytest.mark.parametrize(("n_turns", "gaps"), [(0.65, {}), (0.75, {100: 256}), (2.2, {100: 512})])
def test_beside_a_counter_the_clock_adds_only_whole_turns(n_turns, gaps):
    rows = rows_of(indices(300, {100: 256 * n_turns}) / 250, np.arange(300) % 256)

    assert place(rows, counter=CYTON) == (gaps, [])
    assert place(rows, counter=CYTON, heeds_times=False) == ({}, [])


@pytest.mark.parametrize(
    ("counts", "gaps"),
    [
        ([10, 11, 11, 13, 15, 14, 16, 17, 18], {}),
        ([10, 11, 17, 18, 19, 15, 16, 17, 18], {}),
        ([10, 11, 17, 18, 19, 20, 16, 17, 18], {2: 5}),
        ([10, 9, 10, 11, 12, 13, 14, 15, 16], {}),
    ],
)
def test_a_jump_of_the_counter_is_a_loss_only_if_four_rows_bear_it_out(counts, gaps):
    assert place(rows_of(counts=counts), counter=CYTON) == (gaps, [])


@pytest.mark.parametrize(
    ("pause_s", "n_lost"), [(2.6, 650), (0, 1), (-0.5, 1), (-5, 250), (NAN, 250)]
)
def test_a_restart_lasts_as_long_as_the_clock_says_or_else_a_second(pause_s, n_lost):
    times_s = np.r_[np.arange(100) / 250, np.arange(100, 200) / 250 + pause_s]

    placed = place(rows_of(times_s, np.r_[:100, :100]), counter=CYTON)

    assert placed == ({100: n_lost}, ["Restarts of the stream: 1."])


def test_a_pause_is_shortened_to_a_minute():
    times_s = indices(300, {50: 600, 100: 601, 200: 70 * DAY_S}) / 10

    placed = place(rows_of(times_s), 10)

    assert placed == ({50: 600, 100: 600, 200: 600}, ["Pauses shortened to 60 s: 2."])


def test_timestamps_that_would_make_hours_of_gaps_are_refused():
    with pytest.raises(InputError, match="nearly all of its samples are missing"):
        place(rows_of(np.arange(100) * 1000))


def test_a_clock_runs_on_through_midnight():
    times_s = (DAY_S - 11 + indices(300, {100: 20}) / 10) % DAY_S
    assert place(rows_of(times_s), 10) == ({100: 20}, [])


@pytest.mark.parametrize(
    ("back_s", "gaps", "told"),
    [
        (0.5, {}, False),
        (0.7, {}, True),
        (DAY_S / 2 - 1, {}, True),
        (DAY_S / 2 + 1, {200: 600}, False),  # which is the next morning
        (DAY_S + 1, {}, False),
    ],
)
def test_a_clock_that_is_set_back_is_told_and_moves_no_row(back_s, gaps, told):
    times_s = indices(300, {20: 30, 200: -1 - 10 * back_s}) / 10

    lost, faults = place(rows_of(times_s), 10)

    assert lost == {20: 30} | gaps
    assert any(f"step back by {back_s:.1f} s at 23.0 s" in each for each in faults) == told
    assert len(faults) == told + len(gaps)


def test_three_steps_back_are_told_but_none_that_opens_a_trial():
    rows = rows_of(np.arange(120) % 20 / 10)
    rows.opens_trial[40] = True

    _, faults = place(rows, 10)

    assert [fault.split(" at ")[1][:3] for fault in faults] == ["2.0", "6.0", "8.0"]


def test_blocks_hold_the_samples_with_their_cues_and_enough_of_the_clock():
    index = indices(120, {30: 1, 70: 9})
    samples, labels = np.array([index], float), np.where(index == 90, "go", "")[None]
    times_s = np.where(index == 110, NAN, 500 + index / 100)
    samples[0, [5, 6]] = NAN
    rows = rows_of(times_s)._replace(samples=samples, labels=labels)
    contents = Contents("table", 100, ("C3",), ("uV",))

    [placed] = np.hstack(list(placed_blocks([rows], None, contents, [""])))

    assert_array_equal(np.flatnonzero(placed != range(130)), np.r_[5, 6, 30, 71:80])
    assert (contents.n_blank_rows, contents.markers[0][:3]) == (2, (0.9, 0, "go"))
    [(marks_s, positions)] = contents.clock
    assert positions.tolist() == [0, 29, 31, 51, 70, 80, 129]
    assert_allclose(marks_s, 500 + positions / 100)


@pytest.mark.parametrize("burst", [1, 60])
@pytest.mark.parametrize(
    ("rate", "count"),
    [(250, lambda n: n % 256), (125, lambda n: 2 * n % 256), (200, lambda n: n // 2 % 100)],
    ids=["cyton", "daisy", "ganglion"],
)
def test_lost_packets_leave_every_other_sample_in_place(rate, count, burst):
    lost = np.r_[
        10:12, 254:258, 1000:1090, 3000:3720, 4110:4112, 6000:6240, 9000:13_000, 19_900:19_902
    ]
    index = np.delete(np.arange(20_000), lost)
    rows = rows_of(arrivals_s(index, burst, rate), count(index))._replace(samples=index[None] * 1.0)
    batches = [rows.part(start, start + 1000) for start in range(0, len(index), 1000)]
    contents = Contents("table", rate, ("C3",), ("uV",))

    blocks = list(placed_blocks(batches, PacketCounter.of(rows.counts, 8), contents))

    assert 1 < len(blocks) < 5
    assert_array_equal(
        np.hstack(blocks)[0], np.where(np.isin(range(20_000), lost), NAN, range(20_000))
    )


@pytest.mark.parametrize("trouble", ["loss", "pause", "restart", "wrong counts", "clock set back"])
def test_where_a_long_file_is_divided_changes_nothing(trouble):
    """At 10 Hz the last 132 rows of a batch wait, so these divisions pass over row 5100."""
    gaps = {20: 3, 5100: {"loss": 5, "pause": 1024, "restart": 30}.get(trouble, 0)}
    index = indices(5400, gaps)
    times_s, counts = index / 10, index % 256
    if trouble == "restart":
        counts[5100:] = np.arange(300) % 256
        counts[:5100] = (counts[:5100] + 100) % 256
    counts[5100:5103] += 4 * (trouble == "wrong counts")
    times_s[5100:] -= 5 * (trouble == "clock set back")
    rows = rows_of(times_s, counts)
    whole = place(rows, 10, CYTON)

    assert whole[0] == {row: min(n, 600) for row, n in gaps.items() if n}
    for split in range(5228, 5238):
        assert place(rows, 10, CYTON, [split]) == whole


def test_a_blank_counter_in_the_first_rows_is_no_loss():
    assert place(rows_of(counts=[NAN, NAN, *range(101, 120)]), counter=CYTON) == ({}, [])


def test_exact_times_show_a_missing_row_near_the_end_also_at_20_hz():
    assert place(rows_of(indices(100, {95: 1}) / 20), rate=20)[0] == {95: 1}
