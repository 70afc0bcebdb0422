"""The stream's clock, on made-up times of arrival."""

import random
import re

import numpy as np
import pytest

from mubeta._boards.clock import StreamClock


def follow(stated_hz, true_hz, seconds, *, read_s=0.1, late=lambda s: s, lost=0.0, **options):
    """Return the health after each read, by the time of that read."""
    clock, n_before, healths = StreamClock("It", stated_hz, **options), 0, {}
    for due_s in np.arange(read_s, seconds, read_s):
        n_samples = int(due_s * true_hz) - n_before
        n_before += n_samples
        clock.note(n_samples, round(lost * n_samples), 100 + late(due_s))
        healths[due_s] = clock.health
    return healths


@pytest.mark.parametrize("read_s", [0.02, 0.1, 1.0])
@pytest.mark.parametrize(("stated_hz", "true_hz"), [(250, 125), (256, 200), (250, 235), (250, 500)])
def test_a_wrong_rate_is_told_within_six_seconds_with_both_rates(stated_hz, true_hz, read_s):
    healths = follow(stated_hz, true_hz, 30, read_s=read_s)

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
    healths = follow(200, true_hz, 600, late=late)

    assert not any(health.warnings for health in healths.values())
    assert healths[max(healths)].judged


def test_a_true_rate_ends_the_check():
    assert not any(each.warnings for each in follow(250, 125, 20, trusted=True).values())


def test_a_stream_that_recovers_is_cleared():
    healths = follow(250, 250, 40, late=lambda s: 2 * s if s < 10 else s + 10)

    assert any(health.too_slow for health in healths.values())
    assert not healths[max(healths)].warnings


@pytest.mark.parametrize(("lost", "warning"), [(0.32, "32% of the samples"), (0, "")])
def test_heavy_loss_is_told_apart_from_a_wrong_rate(lost, warning):
    health = [*follow(250, 250, 6, lost=lost).values()][-1]

    assert (health.loss_warning[:18], health.rate_warning) == (warning, "")


@pytest.mark.parametrize(
    ("true_hz", "batch_s", "most_wakes"), [(250, 0.004, 1.05), (249, 0.004, 1.05), (250, 0.016, 2)]
)
def test_a_reader_wakes_about_once_a_hop_and_soon_after_its_last_sample(
    true_hz, batch_s, most_wakes
):
    """A port passes on what it has every `batch_s`, and a read that finds nothing waits for it."""
    clock, now_s, n_read, delays_s, n_wakes = StreamClock("It", 250), 1.0, 0, [], 0

    def passed_on_s(n_samples):
        return 1 + np.ceil(n_samples / true_hz / batch_s) * batch_s

    while n_read < 25 * 1000:
        end = (n_read // 25 + 1) * 25
        now_s += max(clock.delay_s(end - n_read, now_s), 0) + 0.0002
        now_s, n_before = max(now_s, passed_on_s(n_read + 1)), n_read
        while passed_on_s(n_read + 1) <= now_s:
            n_read += 1
        clock.note(n_read - n_before, 0, now_s)
        n_wakes += n_read > 25 * 20
        delays_s += [now_s - passed_on_s(end)] * (n_read >= end)

    assert n_wakes <= most_wakes * 980
    assert max(delays_s) < 0.015


def test_a_fast_playback_is_read_before_it_can_fill_a_port():
    clock = StreamClock("It", 250)
    for read in range(200):
        clock.note(25, 0, 1 + read / 100)

    assert clock.delay_s(25, 2.99) < 0.02
