"""The stream's clock, on made-up times of arrival."""

import math
import random
import re

import numpy as np
import pytest

from mubeta._boards.clock import StreamClock, StreamHealth


def follow(stated_hz, true_hz, seconds, *, read_s=0.1, late=lambda s: s):
    """Return the health after each read, by the time of that read."""
    clock, n_before, healths = StreamClock("It", stated_hz), 0, {}
    for due_s in np.arange(read_s, seconds, read_s):
        n_samples = int(due_s * true_hz) - n_before
        n_before += n_samples
        clock.note(n_samples, 0, 100 + late(due_s))
        healths[due_s] = clock.health
    return healths


def after(rates_hz, lost=(), **options):
    """Return the health of a stream that states 1 kHz, once seconds at these rates are measured."""
    clock, lost = StreamClock("It", 1000, **options), iter([0, *lost])
    for second, n_samples in enumerate([1000, 1000, *rates_hz, 1000]):
        clock.note(n_samples, next(lost, 0), second)
    return clock.health


def test_a_stream_is_judged_once_four_seconds_have_passed():
    clock = StreamClock("It", 200)
    for read in range(32):
        clock.note(25, 0, read / 8)
        assert (clock.health.judged, clock.health.too_slow) == (False, False)

    clock.note(25, 0, 4)

    assert clock.health == StreamHealth()  # as that of a source with no clock


@pytest.mark.parametrize(
    ("rate_hz", "advice"),
    [(959, "no command can be trusted"), (961, ""), (1039, ""), (1041, "played back fast")],
)
def test_a_rate_may_be_four_percent_off(rate_hz, advice):
    health = after([rate_hz] * 3)

    assert health.too_slow == (rate_hz == 959)
    assert [advice in warning for warning in health.warnings] == [True] * bool(advice)


@pytest.mark.parametrize("off_hz", [900, 1100])
@pytest.mark.parametrize(
    ("seconds", "warns"),
    [
        (".xx", False),
        (".xxx", True),
        (".........xxxxxx", False),
        (".........xxxxxxx", True),
        ("xxxxxxxxx....", True),
        ("xxxxxxxxx.....", False),
    ],
)
def test_three_quarters_of_the_last_nine_seconds_accuse_and_half_acquit(off_hz, seconds, warns):
    health = after([off_hz if each == "x" else 1000 for each in seconds])

    assert (bool(health.rate_warning), health.too_slow) == (warns, warns and off_hz < 1000)


def test_the_rate_that_is_told_is_the_median():
    assert "states 1000 Hz, but delivers 700 Hz" in after([900, 100, 700, 600, 800]).rate_warning


def test_the_rate_is_measured_from_reads_that_are_seconds_apart():
    assert "delivers 200 Hz" in [*follow(250, 200, 30, read_s=3).values()][-1].rate_warning


def test_a_true_rate_ends_the_check():
    assert after([500] * 3, trusted=True) == StreamHealth()


@pytest.mark.parametrize(
    ("lost", "warning"),
    [
        ([20] * 5, ""),
        ([21] + [20] * 4, "2%"),
        ([320] * 5, "32%"),
        ([900] + [0] * 8, "10%"),
        ([900] + [0] * 9, ""),
    ],
)
def test_a_loss_of_over_two_percent_in_nine_seconds_is_told_and_is_no_wrong_rate(lost, warning):
    health = after([1000] * (len(lost) - 2), lost)

    assert [text.split(" of the samples")[0] for text in health.warnings] == warning.split()


def test_a_break_in_the_stream_says_nothing_of_its_rate():
    clock = StreamClock("It", 200)
    for start_s in range(0, 100, 10):
        clock.restart()
        for read in range(20):
            clock.note(25, 0, start_s + read / 8)

    assert clock.health == StreamHealth()


def test_no_read_sleeps_for_samples_until_the_rate_is_measured():
    clock = StreamClock("It", 250)
    assert clock.delay_s(25, 10) < 0
    clock.note(25, 0, 10)
    assert clock.delay_s(25, 10) == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("arrival_s", "due_s"),
    [
        pytest.param(11.09, 11.09, id="an early read is believed"),
        pytest.param(11.108, 11.101, id="jitter moves it by one percent"),
        pytest.param(11.15, 11.14, id="a late read is believed but for 10 ms"),
    ],
)
def test_a_read_sleeps_until_5_ms_after_the_forecast_from_the_promptest_reads(arrival_s, due_s):
    clock = StreamClock("It", 250)
    for n_samples, at_s in ((25, 9), (250, 10), (250, 11), (25, arrival_s)):
        clock.note(n_samples, 0, at_s)

    assert clock.delay_s(50, 11.2) == pytest.approx(due_s + 0.2 + 0.005 - 11.2)


@pytest.mark.parametrize(
    ("true_hz", "taken_hz"), [(100, 250), (299, 250), (301, 301), (2500, 2500)]
)
def test_a_playback_over_a_fifth_too_fast_is_read_at_its_own_pace(true_hz, taken_hz):
    clock = StreamClock("It", 250)
    for at_s in (10, 13, 16):
        clock.note(3 * true_hz, 0, at_s)

    assert clock.delay_s(100, 16) - clock.delay_s(0, 16) == pytest.approx(100 / taken_hz)


@pytest.mark.parametrize("read_s", [0.02, 0.1, 1.0])
@pytest.mark.parametrize(("stated_hz", "true_hz"), [(250, 125), (256, 200), (250, 235), (250, 500)])
def test_a_wrong_rate_is_told_within_six_seconds_with_both_rates(stated_hz, true_hz, read_s):
    healths = follow(stated_hz, true_hz, 12, read_s=read_s)

    for health in (health for time_s, health in healths.items() if time_s > 6):
        stated, found = re.search(r"(\d+) Hz.* (\d+) Hz", health.rate_warning).groups()
        assert (int(stated), int(found)) == (stated_hz, pytest.approx(true_hz, rel=0.02))
        assert health.too_slow == (true_hz < stated_hz)


def busy(due_s):
    """Read up to 0.1 s late."""
    return due_s + random.Random(due_s).uniform(0, 0.1)


@pytest.mark.parametrize(
    "late",
    [
        pytest.param(lambda s: s, id="on time"),
        pytest.param(busy, id="a busy computer"),
        pytest.param(lambda s: max(s, 12) if s > 9 else s, id="a backlog"),
        pytest.param(lambda s: max(s, 2), id="a backlog at the start"),
        pytest.param(lambda s: s + 0.4 * (s > 2), id="one loss that nothing counts"),
    ],
)
@pytest.mark.parametrize("true_hz", [199, 200, 204])
def test_a_sound_stream_is_never_accused(late, true_hz):
    healths = follow(200, true_hz, 120, late=late)

    assert not any(health.warnings for health in healths.values())
    assert healths[max(healths)].judged


@pytest.mark.parametrize(
    ("true_hz", "batch_s", "most_wakes"), [(250, 0.004, 1.05), (249, 0.004, 1.05), (250, 0.016, 2)]
)
def test_a_reader_wakes_about_once_a_hop_and_soon_after_its_last_sample(
    true_hz, batch_s, most_wakes
):
    """A port passes on what it has every `batch_s`, and a read that finds nothing waits for it."""
    clock, now_s, n_read, delays_s, n_wakes = StreamClock("It", 250), 1.0, 0, [], 0

    def passed_on_s(n_samples):
        return 1 + math.ceil(n_samples / true_hz / batch_s) * batch_s

    while n_read < 25 * 300:
        end = (n_read // 25 + 1) * 25
        now_s += max(clock.delay_s(end - n_read, now_s), 0) + 0.0002
        now_s, n_before = max(now_s, passed_on_s(n_read + 1)), n_read
        while passed_on_s(n_read + 1) <= now_s:
            n_read += 1
        clock.note(n_read - n_before, 0, now_s)
        n_wakes += n_read > 25 * 20
        delays_s += [now_s - passed_on_s(end)] * (n_read >= end)

    assert n_wakes <= most_wakes * 280
    assert max(delays_s) < 0.015
