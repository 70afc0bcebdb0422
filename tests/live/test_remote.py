"""Another program's messages, with a board and a clock that the test steps by hand."""

import csv
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta import Cue, InputError
from mubeta._inputs.messages import Inbox, Message, checked_request
from mubeta._live import outside_cues, remote
from mubeta._live.decoding import Decoding
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.output import Output
from mubeta._outputs.trial_log import TrialLog
from mubeta._simulator import SimulatedPerson
from tests.support.cli import refusal
from tests.support.decisions import core_of
from tests.support.scripted_board import ScriptedBoard


class Heard(Output):
    def __init__(self):
        self.decisions, self.events = [], []

    def send(self, decision):
        self.decisions.append(decision)

    def send_at_once(self, decision):
        self.send(decision)
        return True

    def announce(self, event):
        self.events.append(event)


class Session:
    """A simulated person who follows the board's cues. Give `listeners` before use."""

    def __init__(self, monkeypatch):
        self.now_s, self.inbox, self.replies, self.recorded = 100.0, Inbox(), [], []
        clock = SimpleNamespace(perf_counter=lambda: self.now_s, monotonic=lambda: self.now_s)
        for module in (remote, outside_cues):
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr("mubeta._streaming.lateness.time", clock)
        self._person = SimulatedPerson("cyton", skill=1.0, seed=3)
        self.board = ScriptedBoard(channels=self._person.channels)
        self.recorder = SimpleNamespace(add=self.recorded.append, failure=None)

    @property
    def cues(self):
        return [item for item in self.recorded if isinstance(item, Cue)]

    def reply(self, kind, data):
        self.replies.append((kind, data))

    def say(self, kind, *, after_s=0.0, **data):
        kind, data = checked_request({"type": kind, "data": data}, 4.0)
        self.inbox.put(Message(kind, data, self.reply, self.now_s + after_s))

    def wait(self, seconds, *, imagining=None, n_samples=25):
        for _ in range(round(10 * seconds)):
            self.now_s += 0.1
            samples_uv = np.empty((8, 0))
            if n_samples:
                samples_uv = self._person.generate(n_samples, imagining or self.board.cue)
            for listener in self.listeners:
                listener.take(samples_uv)

    def request(self, kind, **data):
        self.replies.clear()
        self.say(kind, **data)
        self.wait(0.1)
        [reply] = self.replies
        return reply


@pytest.fixture
def recording(monkeypatch):
    session = Session(monkeypatch)
    arguments = session.inbox, session.board, session.recorder
    session.listeners = [remote.RemoteRecording(*arguments, ("left", "right"), trials=2)]
    return session


@pytest.fixture
def running(monkeypatch, model_path, tmp_path):
    """A cued run whose baseline is over."""
    session = Session(monkeypatch)
    decoder = core_of(model_path, baseline_s=10)
    decoder.self_paced = False
    decoding, session.heard = Decoding(decoder, session.board), Heard()
    table = TrialLog(tmp_path / "trials.csv", decoder.card.classes, "=today")
    with closing(FanOut({"heard": session.heard, "table": table})) as session.outputs:
        decoding.outputs.append(session.outputs)
        arguments = session.inbox, session.board, session.recorder, decoding, session.outputs
        session.listeners = [decoding, remote.RemoteControl(*arguments)]
        session.wait(11)
        yield session


def test_a_cue_is_stamped_when_it_arrived_and_not_when_the_loop_woke(recording):
    recording.wait(2)
    recording.say("cue", label="left", after_s=0.02)
    recording.now_s += 0.7  # the loop stalls, and then gets a backlog
    recording.wait(0.1, n_samples=200)
    recording.wait(5)

    assert recording.cues == [Cue(pytest.approx(2.02), 4.0, "left")]
    assert recording.replies == [
        ("cue", {"label": "left", "seconds": 4.0, "start_s": pytest.approx(2.02)})
    ]


def test_a_repeat_is_one_cue_and_a_new_cue_cuts_the_last_short(recording, caplog):
    for label, seconds in [("left", 0.2), ("left", 3.7), ("left", 2), ("right", 0.5), ("left", 5)]:
        recording.wait(0.1 if not recording.replies else 0)
        recording.say("cue", label=label)
        recording.wait(seconds)

    assert [(round(c.onset_s, 2), round(c.duration_s, 2)) for c in recording.cues] == [
        (0.1, 3.9),
        (4.0, 2.0),
        (6.5, 4.0),
    ]
    assert "'right' ended within a second" in caplog.text


def test_the_recording_ends_once_every_class_has_its_trials(recording):
    recording.wait(1)
    for label in ("left", "left", "left", "right", "right"):
        assert not recording.listeners[0].finished
        recording.say("cue", label=label, seconds=1)
        recording.wait(1.5)

    assert recording.listeners[0].finished


def test_record_refuses_what_it_cannot_do(recording):
    recording.say("cue", label="left", after_s=-1)
    recording.wait(0.1)

    assert "giving no samples" in recording.replies[0][1]["message"]
    assert "Cue one of left, right" in recording.request("cue", label="feet")[1]["message"]
    assert "Send that to `run`" in recording.request("pause")[1]["message"]
    assert recording.request("state") == ("state", {"time": 0.4, "connected": True})


def test_a_trial_is_told_to_its_sender_the_outputs_the_table_and_the_recording(running, tmp_path):
    for _ in range(2):
        running.say("cue", label="right", seconds=5)
    running.wait(6)
    running.outputs.close()

    [(kind, trial)] = running.replies
    [fired] = [decision for decision in running.heard.decisions if decision.command]
    assert (kind, trial["hit"], trial["label"], trial["reason"]) == ("trial", True, "right", None)
    assert trial["command_delay_s"] == pytest.approx(fired.time - 11)
    assert [event.kind for event in running.heard.events] == ["cue", "trial"]
    assert running.cues == [Cue(pytest.approx(11), 5, "right")]
    with (tmp_path / "trials.csv").open(encoding="utf-8-sig") as file:
        [row] = csv.DictReader(file)
    assert [*row.values()][:6] == ["'=today", "11.000", "5.000", "right", "right", "right"]
    assert (row["hit"], float(row["p_right"])) == ("1", round(trial["probabilities"]["right"], 4))


def test_trials_back_to_back_are_all_judged(running):
    for label in ("left", "right", "rest"):
        running.say("cue", label=label, after_s=-0.02)
        running.wait(4)

    assert [(data["cued"], data["reason"]) for _, data in running.replies] == [
        ("left", None),
        ("right", None),
        ("rest", None),
    ]


def test_a_pause_voids_the_trial_and_stops_the_decisions(running):
    running.say("cue", label="right", seconds=8)
    running.wait(6)
    assert any(decision.command for decision in running.heard.decisions)
    running.say("pause")
    running.wait(0.1)
    running.heard.decisions.clear()
    (_, trial), (_, state) = running.replies

    assert (trial["hit"], trial["reason"], state["paused"]) == (False, "paused", True)
    for _ in range(2):  # a repeat is answered too
        assert running.request("cue", label="left")[1]["reason"] == "paused"
    assert not running.heard.decisions
    assert running.request("resume")[1]["paused"] is False
    running.say("cue", label="left")
    running.wait(5)
    assert running.replies[-1][1]["hit"]


def test_a_resume_or_a_cue_that_waited_through_a_stall_moves_nothing(running):
    assert running.request("cue", label="left", after_s=-2)[1]["reason"] == "poor_signal"
    running.request("pause")

    assert running.request("resume", after_s=-2)[0] == "error"
    assert running.outputs.paused


def test_a_trial_ends_when_the_board_falls_silent(running):
    running.say("cue", label="left")
    running.wait(2)
    running.wait(1.5, n_samples=0)

    [(_, trial)] = running.replies
    assert (trial["hit"], trial["reason"]) == (False, "poor_signal")
    assert running.cues[0].duration_s == pytest.approx(2)


def test_a_new_baseline_cancels_a_trial_and_refuses_the_next(running):
    running.say("cue", label="left")
    running.wait(0.5)
    running.say("baseline")
    running.wait(0.1)

    (_, trial), (_, state) = running.replies
    assert (trial["reason"], state["baseline_left_s"]) == ("cancelled", 10)
    assert running.request("cue", label="right")[1]["reason"] == "baseline"


@pytest.mark.parametrize("paused", [False, True])
def test_a_question_gives_each_round_and_its_answer(running, paused):
    running.outputs.set_paused(paused)
    running.say("ask", options=["=yes", "no"])
    while not running.replies or running.replies[-1][0] != "answer":
        running.wait(1)
    running.outputs.close()

    *rounds, (_, result) = running.replies
    assert result["answer"] == "=yes"
    assert [data["number"] for _, data in rounds] == list(range(1, result["n_rounds"] + 1))
    assert all(data["starts_in_s"] >= 1.99 for _, data in rounds)
    assert running.heard.events == ([] if paused else running.replies)
    assert not any(d.command or d.held or any(d.strength.values()) for d in running.heard.decisions)


def test_an_open_trial_is_reported_when_the_run_ends(running):
    running.say("cue", label="rest")
    running.wait(2)
    running.listeners[1].close()

    assert running.replies[0][1]["reason"] == "cancelled"
    assert running.cues[0].duration_s == pytest.approx(2)


def test_an_earlier_table_is_kept_and_a_failed_one_does_not_end_the_run(running, tmp_path):
    running.say("cue", label="left", seconds=1)
    running.wait(2)
    running.outputs.close()
    path, [_, trial] = tmp_path / "trials.csv", running.heard.events
    earlier = path.read_bytes()

    table = TrialLog(path, ("left", "rest", "right"), time.ctime())
    [copy] = tmp_path.glob("trials.*.csv")
    path.unlink()
    path.mkdir()
    table.announce(trial)

    assert copy.read_bytes() == earlier
    with pytest.raises(InputError, match="ended early"):
        table.close()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--events 1=left", "Add --markers"),
        ("--listen 127.0.0.1:70000", "Write HOST:PORT"),
        ("--trials-csv table.xlsx", "End its name with .csv"),
    ],
)
def test_options_that_cannot_work_are_refused(model_path, words, complaint):
    assert complaint in refusal("run", model_path, "--board", "simulated", *words.split())
