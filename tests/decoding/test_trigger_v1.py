from types import SimpleNamespace

from mubeta._decoding.engine import CERTAIN
from mubeta._decoding.trigger import TriggerV1
from mubeta._model.rules import Rules

LEFT, RIGHT, NOTHING = (0.95, 0.0), (0.0, 0.95), (0.1, 0.1)


def fired(*stretches, leader=None):
    """Return (decision, command) for a sequence of (drives, number of decisions)."""
    trigger = TriggerV1(SimpleNamespace(commands="ab", window_hops=20), Rules())
    trigger.set_threshold(0.7)
    for _ in range(25):
        assert not trigger.update([CERTAIN, 0], "a", True, False)  # a run starts with a pause
    commands = []
    for index, shares in enumerate(shares for shares, n in stretches for _ in range(n)):
        leading = shares.index(max(shares)) if leader is None else leader
        if trigger.update([int(share * CERTAIN) for share in shares], "ab"[leading], True, False):
            commands.append((index, leading))
    return commands


def test_evidence_takes_several_decisions_to_build():
    assert fired((LEFT, 4), (NOTHING, 20)) == []
    assert fired((LEFT, 5)) == [(4, 0)]  # 0.95 × (1 − 0.75⁵) = 0.72


def test_holding_one_thought_gives_one_command():
    assert fired((LEFT, 300)) == [(4, 0)]


def test_the_same_command_fires_again_after_letting_go():
    assert [command for _, command in fired((LEFT, 40), (NOTHING, 5), (LEFT, 40))] == [0, 0]


def test_another_command_waits_for_the_window_to_be_renewed():
    assert fired((LEFT, 5), (RIGHT, 60)) == [(4, 0), (34, 1)]


def test_only_the_label_can_fire():
    assert fired((LEFT, 50), leader=1) == []
