import itertools
import random
from types import SimpleNamespace

import pytest

from mubeta._base.montage import apply_montage
from mubeta._boards import simulated
from mubeta._guide import guide, learning, use
from mubeta._live import cued_run
from tests.support.guided import Person


@pytest.fixture
def person_in(monkeypatch):
    """Start the guide in a folder. Whichever board is named, the simulated person wears it."""
    now_s, people, seeds = [0.0], [], itertools.count(3)

    def sleep(seconds):
        now_s[0] += seconds + 1e-9

    def connect(wanted):
        board = simulated.SimulatedBoard(seed=next(seeds))
        board.channels = apply_montage(board.channels, wanted.get("montage", board.channels))
        return board, wanted

    monkeypatch.setattr(simulated, "time", SimpleNamespace(monotonic=lambda: now_s[0], sleep=sleep))
    monkeypatch.setattr(cued_run, "Random", lambda: random.Random(7))
    monkeypatch.setattr(use, "can_press_keys", lambda: False)
    monkeypatch.setattr(guide, "connect", connect)
    yield lambda *arguments: people.append(Person(*arguments)) or people[-1]
    for each in people:
        each.guide.close()


@pytest.fixture
def no_training(monkeypatch):
    monkeypatch.setattr(learning, "can_train", lambda: False)


@pytest.fixture
def person(person_in, yesterdays_folder):
    return person_in(yesterdays_folder)
