from types import SimpleNamespace

import pytest

from mubeta._streaming import lateness

STEADY = [(0.1, 0.1)] * 3


@pytest.fixture
def staleness(monkeypatch):
    """Return a function that judges reads, each given as (seconds waited, seconds of samples)."""
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(lateness, "time", SimpleNamespace(monotonic=lambda: clock.now_s))

    def follow(*reads):
        bound, found = lateness.ArrivalBound(250), []
        for waited_s, duration_s in reads:
            clock.now_s += waited_s
            bound.note_read(round(duration_s * 250))
            found.append(bound.is_stale())
        return found

    return follow


def test_only_the_first_read_of_a_steady_board_is_stale(staleness):
    assert staleness(*STEADY) == [True, False, False]


def test_a_backlog_is_stale_in_one_read_or_in_many(staleness):
    assert staleness(*STEADY, (35, 35), *STEADY)[3:] == [True, False, False, False]
    pieces = staleness(*STEADY, (35, 0.5), *[(0.001, 0.5)] * 69, *STEADY)[3:]
    assert pieces == [True] * 69 + [False] * 4


def test_empty_reads_do_not_hide_a_stall(staleness):
    assert staleness(*STEADY, (5, 0), (0.1, 0), (0.1, 5.2))[-1]


def test_samples_that_a_stall_lost_without_trace_do_not_make_all_later_ones_stale(staleness):
    assert staleness(*STEADY, (35, 0.5), *STEADY)[3:] == [True, True, False, False]


@pytest.mark.parametrize("read", [(0.1, 0.096), (0.5, 0.5), (0.1, 2)])
def test_a_board_that_is_slow_bursty_or_fast_is_not_stale(staleness, read):
    assert not any(staleness(*[read] * 1000)[1:])
