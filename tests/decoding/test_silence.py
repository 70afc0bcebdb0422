"""Which cause is named when no command comes, from counts made by hand."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta._base.advice import advice
from mubeta._decoding.engine import Fault
from mubeta._decoding.silence import Tally, failed_channels, repairs, signal_trouble, why_silent
from tests.decoding.models import CARD


def tally(**counts):
    """Return the counts of 200 hops, which have 2,000 samples."""
    return Tally(200, **{k: Counter(n) if type(n) is dict else n for k, n in counts.items()})


def assert_starts(sentences, starts):
    assert len(sentences) == len(starts), sentences
    assert [text[: len(start)] for text, start in zip(sentences, starts, strict=True)] == starts


NOISY, BOTH = {("noisy", "C4"): 40}, {("flat", "C4"): 5, ("railed", "C3"): 5}
ARTIFACTS = "The signal had artifacts, as from muscle or closed eyes, which held commands back for"
TOO_FEW = "C3, C4 had failed, which left too few electrodes for commands for"


@pytest.mark.parametrize(
    ("counts", "starts"),
    [
        ({"spoiled": {"artifact": 39}}, []),
        ({"spoiled": {"artifact": 40}}, [f"{ARTIFACTS} 20%"]),
        ({"spoiled": {"flat": 10, "artifact": 30}}, [f"{ARTIFACTS} 15%", "A channel was flat"]),
        ({"spoiled": {"flat": 10, "artifact": 31}}, [ARTIFACTS]),
        ({"spoiled": {"artifact": 41}, "n_too_strong": 20}, [ARTIFACTS]),
        ({"spoiled": {"artifact": 40}, "n_too_strong": 20}, ["The signal was far stronger"]),
        ({"spoiled": {"artifact": 40}, "n_too_strong": 40}, ["The signal was far stronger"]),
        ({"spoiled": {"railed": 40}, "n_too_strong": 40}, ["A channel was railed"]),
        ({"spoiled": {"gap": 40}, "n_lost_samples": 300}, ["15% of the samples were lost"]),
        (
            {"spoiled": {"gap": 40}, "culprits": {("gap", "Pz"): 1, ("flat", "C3"): 9}},
            ["0% of the samples of Pz were lost"],
        ),
        (
            {
                "spoiled": {"flat": 40},
                "culprits": {("flat", "Pz"): 30, ("flat", "C4"): 10, ("flat", "C3"): 11},
            },
            ["C3, Pz were flat"],
        ),
        ({"n_too_few": 39, "failures": BOTH}, []),
        ({"n_too_few": 40, "failures": BOTH, "spoiled": {"gap": 99}}, [f"{TOO_FEW} 20%"]),
        ({"n_too_few": 205, "failures": BOTH}, [f"{TOO_FEW} 100%"]),
        ({"failures": NOISY, "mains": {50: 200}}, []),
        ({"n_unrepaired": 5, "failures": {("noisy", "C4"): 39, ("flat", "C3"): 99}}, []),
        ({"n_unrepaired": 5, "mains": {50: 39}}, []),
        (
            {
                "n_unrepaired": 5,
                "failures": NOISY,
                "mains": {60: 40},
                "spoiled": {"artifact": 50, "gap": 50},
            },
            [
                "C4 was noisy for 20%",
                "There was strong mains at 60 Hz for 20%",
                "0% of the samples",
            ],
        ),
    ],
)
def test_a_fault_is_named_once_it_covers_a_fifth_of_the_time(counts, starts):
    assert_starts(signal_trouble(tally(**counts), CARD), starts)


def test_an_empty_stream_has_no_trouble_and_one_bad_hop_can_be_enough():
    assert signal_trouble(Tally(), CARD) == []
    assert len(signal_trouble(tally(spoiled={"gap": 1}), CARD, least_share=0)) == 1


def test_every_repair_is_named_unless_commands_were_impossible_for_half_of_the_time():
    counts = {"failures": {("noisy", "Pz"): 1, ("flat", "C3"): 205}, "mains": {50: 1}}

    assert_starts(
        repairs(tally(**counts, n_too_few=99)),
        ["C3 was flat for 100%", "Pz was noisy for 1%", "There was strong mains at 50 Hz for 1%"],
    )
    for change in ({"n_too_few": 100}, {"n_too_few": 200}, {"n_unrepaired": 5}):
        assert repairs(tally(**counts, **change)) == []
    assert failed_channels(tally(**counts), CARD) == ["C3", "Pz"]
    assert failed_channels(tally(**counts, n_unrepaired=5), CARD) == []


@pytest.mark.parametrize(
    ("counts", "changes", "start"),
    [
        ({}, {}, advice("looked_like_rest")),
        ({"n_open": 1}, {}, advice("movement_unclear")),
        ({"spoiled": {"artifact": 40}}, {"baseline_left_s": 7}, ARTIFACTS),
        ({}, {"baseline_left_s": 7}, "The stream is shorter than the baseline, which had 7 s"),
        ({"n_listening": 1}, {"baseline_left_s": 7}, advice("looked_like_rest")),
        ({}, {"threshold": 1.0}, "A threshold of 1"),
        ({"n_bridged_samples": 100}, {}, advice("looked_like_rest")),
        ({"n_bridged_samples": 101, "n_lost_samples": 140}, {}, "7% of the samples were lost"),
        ({}, {"above_chance": False}, "This model's labels were at chance"),
        ({}, {"above_chance": True}, advice("looked_like_rest")),
    ],
)
def test_the_first_cause_of_silence_is_given(counts, changes, start):
    options = {"threshold": 0.9, "baseline_left_s": 0} | changes
    validation = {"above_chance": options.pop("above_chance", None)}
    card = SimpleNamespace(channels=CARD.channels, hop_samples=10, validation=validation)

    assert_starts([why_silent(tally(**counts), card, **options)], [start])


def test_tallies_add_up_and_can_take_the_boards_names():
    first = tally(n_open=3, culprits={("flat", "C3"): 1}, failures=NOISY)

    total = (first + tally(n_open=4, failures=NOISY)).renamed({"C3": "1", "C4": "2"})

    assert (total.n_hops, total.n_open, total.n_commands) == (400, 7, 0)
    assert (total.culprits, total.failures) == ({("flat", "1"): 1}, {("noisy", "2"): 80})
    assert not any(vars(Tally()).values())


def test_a_block_counts_for_each_of_its_hops():
    counts, faults = tally(), {"C3": "flat"}

    for mains_hz, is_allowed, has_too_few in (
        (None, True, True),
        (50, False, False),
        (50, True, False),
    ):
        counts.note_block(
            SimpleNamespace(
                faults=faults, mains_hz=mains_hz, is_allowed=is_allowed, has_too_few=has_too_few
            )
        )

    assert counts == tally(
        failures={("flat", "C3"): 15}, mains={50: 10}, n_unrepaired=5, n_too_few=5
    )


@pytest.mark.parametrize(
    ("fault", "names"), [(Fault.RAILED, ["C3", "Cz"]), (Fault.FLAT, ["Cz", "Pz"])]
)
def test_the_channels_that_are_at_the_rail_or_hardly_move_are_counted(fault, names):
    hop_uv = np.c_[[-1000, 995, 980, 0]] + np.outer([1, 0, 0.06, 0.04], np.arange(10) % 2)
    counts = Tally()

    counts.note_faulty_channels(fault, hop_uv, np.array(CARD.channels))

    assert counts.culprits == {(fault.value, name): 1 for name in names}
