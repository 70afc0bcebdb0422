"""`mubeta ask`, and questions on a live board."""

import json
import signal
import time
from types import SimpleNamespace

import pytest

from mubeta import Decoder, open_board
from mubeta._live import asking
from mubeta._live.decoding import Decoding
from mubeta._streaming import lateness
from tests.support.cli import attempt, refusal
from tests.support.decisions import core_of, unseen_uv
from tests.support.hurried import Hurried, hurry
from tests.support.scripted_board import ScriptedBoard

QUICKLY = ("--board", "simulated", "--baseline", 5)


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    hurry(10, monkeypatch.setattr)


def test_the_answer_alone_goes_to_the_script_and_the_rounds_to_the_person(model_path):
    outcome = attempt("ask", model_path, "tea\033[2J", "water", "nothing", *QUICKLY)

    assert (outcome.status, outcome.out) == (0, "tea\033[2J\n")
    assert "Round 2. Relax, and read:" in outcome.err
    assert outcome.err.count("Now, for") == outcome.err.count("Round ")
    assert "\033" not in outcome.err
    assert "ommand" not in outcome.err


def test_json_has_each_round_and_then_the_answer(model_path):
    *rounds, last = attempt("ask", model_path, "yes", "no", "--json", *QUICKLY).objects

    assert [(each["type"], each["data"]["number"]) for each in rounds] == [
        ("round", number + 1) for number in range(last["data"]["n_rounds"])
    ]
    assert rounds[0]["data"]["start_s"] >= 7
    assert (last["type"], last["data"]["answer"], last["data"]["reason"]) == ("answer", "yes", None)


def test_no_answer_gives_status_1_and_the_reason(model_path):
    outcome = attempt("ask", model_path, "yes", "no", "--rounds", 1, *QUICKLY)

    assert (outcome.status, outcome.out) == (1, "")
    assert "No answer. " in outcome.err


def test_ctrl_c_cancels_the_question(model_path, tmp_path):
    with Hurried("ask", model_path, "yes", "no", "--json", *QUICKLY, speed=3, cwd=tmp_path) as ask:
        ask.says("Round 1")

        assert ask.end(signal.SIGINT) == 1
        assert json.loads(ask.out.splitlines()[-1])["data"]["reason"] == "cancelled"


@pytest.mark.parametrize(
    ("words", "remedy"),
    [(["yes"], "from 2 to 12"), (["a", "a"], "once"), (["a", "b", "--error-rate", "0.9"], "0.02")],
)
def test_a_bad_question_is_refused_before_any_board_is_opened(model_path, words, remedy):
    assert remedy in refusal("ask", model_path, *words, "--board", "cyton", "--port", "nowhere")


def test_a_folder_with_no_model_is_refused(tmp_path):
    assert "mubeta start" in refusal("ask", tmp_path, "yes", "no")


def test_a_board_that_stays_lost_for_a_minute_ends_the_question(model_path, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(asking, "time", clock)
    decoder = core_of(model_path)
    decoding = Decoding(decoder, ScriptedBoard(channels=decoder.card.channels))
    listener = asking.Asking(decoding, ["yes", "no"])

    for now_s, is_over in ((59, False), (60, True)):
        clock.monotonic = lambda now_s=now_s: now_s
        listener.take(unseen_uv(0))
        assert listener.finished == is_over
    assert listener.question.reason == "poor_signal"


def test_rounds_that_pass_during_a_stall_give_no_answer(model_path, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 10 * time.monotonic())
    monkeypatch.setattr(lateness, "time", clock)
    decoder = Decoder(model_path, baseline_s=3)

    with open_board("simulated") as board:
        decisions = decoder.stream(board)
        next(decision for decision in decisions if not decision.baseline_left_s)
        question = decoder.ask(["yes", "no"])
        time.sleep(2)
        next(decision for decision in decisions if decision.time > 20)

    assert question.round.number > 3
    assert (question.done, question.probabilities) == (False, {"yes": 0.5, "no": 0.5})
