import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from mubeta import Decoder
from mubeta._decoding.decision import decision_json
from mubeta._decoding.holding import Holder
from mubeta._simulator import SimulatedPerson
from tests.support.decisions import core_of

LEVEL, LEAD = 3000, 800


def settled(scores, top=LEVEL, **options):
    """Return a holder of so many commands that has had these scores for long."""
    holder = Holder(["left", "right", "feet"][: len(scores)], LEVEL, LEAD)
    for _ in range(200):
        holder.take(scores, top, options.get("must_wait", False), options.get("only"))
    return holder


def test_a_hold_begins_at_the_level_and_ends_below_three_fifths_of_it():
    holder, held = settled([0], top=0), []
    for top in (LEVEL - 1, LEVEL, 1800, 1799, LEVEL - 1):
        holder.take([top], top, False)
        held.append(holder.held)

    assert held == [None, "left", "left", None, None]


def test_a_hold_needs_a_clear_lead_to_begin_and_any_lead_to_last():
    assert settled([0, LEAD - 1, -5000]).held is None
    holder = settled([0, LEAD + 8, -5000])
    assert holder.held == "right"

    for scores, held in (([0, 100, 0], "right"), ([0, 0, 100], None), ([0, 0, 2 * LEAD], "feet")):
        for _ in range(200):
            holder.take(scores, LEVEL, False)
        assert holder.held == held


def test_the_movements_are_compared_over_about_eight_hops():
    holder = settled([0, 0])
    for n_hops in range(1, 30):  # noqa: B007
        holder.take([round(LEAD / (1 - (7 / 8) ** 7.5)), 0], LEVEL, False)
        if holder.held:
            break

    assert n_hops == 8


def test_a_decision_that_must_wait_continues_a_hold_but_begins_none():
    assert settled([LEVEL], must_wait=True).held is None
    holder = settled([LEVEL])
    holder.take([LEVEL], LEVEL, True)
    assert holder.held == "left"


def test_only_the_cued_class_can_be_held():
    assert settled([2 * LEAD, 0], only="right").held is None
    assert settled([2 * LEAD, 0], only="left").held == "left"


@pytest.mark.parametrize(
    ("scores", "top", "strengths"),
    [
        ([0], -LEVEL, [0]),
        ([0], 1000, [0]),
        ([0], 1750, [0.25]),
        ([0], 9 * LEVEL, [1]),
        ([0, 0], 4000, [0.5, 0.5]),
        ([0, -LEAD // 2, -2 * LEAD], 2500, [0.375, 0.125, 0]),
        ([-3 * LEAD, 0], 4000, [0, 1]),
    ],
)
def test_strength_is_a_ramp_of_the_height_that_the_leading_movements_share(scores, top, strengths):
    assert [*settled(scores, top).strengths.values()] == pytest.approx(strengths, abs=1e-3)


def spells(*plan):
    person = SimulatedPerson("cyton", skill=1.0, seed=5)
    return [person.generate(round(250 * seconds), label) for label, seconds in plan]


def is_idle(decision):
    return decision.held is None and decision.strength == {"left": 0, "right": 0}


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_held_and_strength_last_through_the_imagery_and_its_command(model_path, engine):
    decoder = Decoder(model_path, engine)
    baseline, imagery, rest = map(decoder.push, spells((None, 30), ("right", 8), (None, 20)))

    assert all(map(is_idle, baseline))
    assert [d.command for d in imagery if d.command] == ["right"]
    assert {d.held for d in imagery[25:]} == {"right"}
    assert np.mean([d.strength["right"] for d in imagery[25:]]) > 0.8
    assert np.mean([d.strength["left"] for d in imagery[25:]]) < 0.1
    assert np.mean([max(d.strength.values()) for d in rest[30:]]) < 0.1
    assert np.mean([d.held is not None for d in rest[30:]]) < 0.1
    for decision in (imagery[-1], rest[-1]):
        fields = asdict(decision)
        del fields["evidence"]
        assert decision_json(decision) == json.dumps(fields)


def test_a_threshold_of_one_holds_nothing_and_leaves_the_strength_alone(model_path):
    samples_uv = np.hstack(spells((None, 30), ("right", 6)))
    usual, never = (Decoder(model_path, threshold=p).push(samples_uv) for p in (None, 1))

    assert not any(decision.held for decision in never)
    assert [d.strength for d in never] == [d.strength for d in usual]


@pytest.mark.parametrize("event", ["gap", "baseline", "question"])
def test_a_hold_ends_at_once(model_path, event):
    decoder = Decoder(model_path)
    *before, after = spells((None, 30), ("right", 5), ("right", 2))
    assert decoder.push(np.hstack(before))[-1].held == "right"

    if event == "gap":
        after[:, :15] = np.nan
    else:
        decoder.take_baseline() if event == "baseline" else decoder.ask(["yes", "no"])

    assert all(map(is_idle, decoder.push(after)))


@pytest.mark.parametrize(("cued", "held"), [("right", "right"), ("left", None), ("rest", None)])
def test_a_cued_decoder_holds_only_the_cued_class_and_only_in_its_trial(model_path, cued, held):
    decoder = core_of(model_path)
    decoder.self_paced = False
    *before, during, after = spells((None, 30), ("right", 6), ("right", 5), ("right", 6))

    outside = decoder.push(np.hstack(before))
    decoder.prompter.cue(cued, 5, 0)
    inside = decoder.push(during)
    outside += decoder.push(after)

    assert all(is_idle(d) and not d.command and not any(d.evidence.values()) for d in outside)
    assert inside[-1].held == held


@pytest.mark.parametrize("version", [1, 2])
def test_older_models_hold_too(version):
    decoder = Decoder(Path(__file__).parents[1] / "frozen" / f"v{version}" / "fbcsp.onnx")
    person, shares = SimulatedPerson("ganglion", skill=1.0, seed=5), {None: [], "left": []}
    decoder.push(person.generate(6000, None))
    for label in ["left", None] * 8:
        decisions = decoder.push(person.generate(1200, label))[25:]
        shares[label] += [(d.held == "left", d.strength["left"]) for d in decisions]

    assert max(np.mean(shares[None], axis=0)) < 0.2
    assert min(np.mean(shares["left"], axis=0)) > 0.35
