import time

import numpy as np
from numpy.testing import assert_allclose

from mubeta._boards.opening import open_board
from mubeta._boards.simulated import SimulatedBoard
from mubeta._simulator import SimulatedPerson
from tests.support.boards import read_until, take


def test_it_says_that_it_is_simulated_and_never_runs_ahead_of_the_clock(caplog):
    caplog.set_level("INFO", "mubeta")
    start_s = time.monotonic()

    with open_board("simulated") as board:
        take(board, 50)

    assert time.monotonic() - start_s >= 50 / 250
    assert "C3" in board.channels
    assert "simulated" in caplog.text


def test_the_person_imagines_what_is_cued():
    board = SimulatedBoard(seed=3)

    board.follow_cue("right")

    assert_allclose(take(board, 100), SimulatedPerson(seed=3).generate(100, "right"))


def test_without_cues_the_person_takes_turns_with_rest_between():
    board = SimulatedBoard()

    assert [board.imagining_at(s) for s in range(2, 20, 4)] == [None, "left", None, "right", None]
    board.follow_cue(None)
    assert board.imagining_at(6) is None


def test_unplugging_it_leaves_a_gap():
    board = SimulatedBoard()
    take(board, 5)

    board.unplug()
    assert not board.read().size
    assert not board.connected
    board.plug()
    samples_uv = read_until(board, lambda _: board.connected)

    assert np.isnan(samples_uv[:, :25]).all()
    assert np.isfinite(samples_uv[:, -1]).all()
