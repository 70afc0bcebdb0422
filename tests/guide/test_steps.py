"""The steps with no browser, on a simulated board whose clock never waits."""

import json
import os
import select
import shlex
import shutil
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta import Cue, read_recording
from mubeta._decoding.decision import decision_json
from mubeta._guide import calibration, use
from mubeta._guide.folder import Folder
from mubeta._guide.practice import TrialScorer
from mubeta._guide.session import Session
from mubeta._guide.setting_up import connect, position_in_words
from mubeta._scoring.outcomes import decode_run
from mubeta._scoring.score import score_runs
from tests.support.boards import PATIENCE_S, list_usb_ports
from tests.support.cli import succeed
from tests.support.decisions import core_of
from tests.support.fake_arduino import FakeArduino
from tests.support.fake_cyton import FakeCyton
from tests.support.guided import commands_at
from tests.support.loopback import UdpReceiver


def test_a_stopped_run_is_taken_up_and_a_base_install_gets_its_model_from_a_laptop(
    person_in, tmp_path, monkeypatch, no_training
):
    monkeypatch.setattr(calibration, "can_train", lambda: False)
    person = person_in(tmp_path / "me")
    person.ask("go", "use")
    assert (person["guide"]["step"], "needs a board and a model" in person.problem) == (
        "wiring",
        True,
    )
    person.ask("go", "training")
    person.does_a_run(n_trials=8)

    person = person_in(tmp_path / "me")
    person.ask("go", "training")
    assert person["calibration"]["n_trials"] == 12
    person.does_a_run()
    assert person["calibration"]["words"]["ready"][0] == "You have 10 of each"

    elsewhere = person["training"]["elsewhere"]
    monkeypatch.chdir(shutil.copytree(tmp_path / "me", tmp_path / "laptop"))
    succeed(*shlex.split(elsewhere["command"])[1:], "--method", "csp")
    shutil.copy(elsewhere["model"], tmp_path / "me" / "models")
    person.until(lambda: person["training"]["model"])
    assert person["training"]["elsewhere"] is None
    assert person.session.settings.model in elsewhere["model"]


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ([(20, 0.3, 0.7)], "seldom enough"),
        ([(20, 0.3, 0.7), (40, 0.3, 0.7)], "usually help, up to 30"),
        ([(40, 0.3, 0.7), (60, 0.5, 0.7)], "still help."),
        ([(40, 0.0, 0.55), (60, 0.0, 0.62)], "still help."),
        ([(40, 0.5, 0.8), (60, 0.5, 0.8), (80, 0.51, 0.79)], "stopped helping. From 60 trials"),
        ([(20, 0.95, 1.0)], "little left"),
    ],
)
def test_the_outlook_follows_the_scores(scores, words):
    def model(*score):
        names = ("trials", "hit_rate", "balanced_accuracy")
        figures = SimpleNamespace(**dict(zip(names, score, strict=True)))
        card = SimpleNamespace(classes="ab")
        return SimpleNamespace(card=card, score=figures, switch_grade="good")

    text, has_stopped = calibration.outlook([model(*score) for score in scores])

    assert words in text
    assert has_stopped == ("stopped" in words)


def test_outputs_flow_only_in_use_and_only_while_they_are_on(person, monkeypatch, no_training):
    monkeypatch.setattr(use, "TEST_DELAY_S", 0)
    with UdpReceiver() as receiver:
        person.ask("go", "use")
        person.ask("set_paused", False)
        assert "sit still" in person["outputs"]["why"]
        person.waits(31)
        assert "go nowhere" in person["outputs"]["why"]
        assert "Pause them" in person.sets_output("udp", receiver.address)
        person.ask("set_paused", True)
        assert not person.sets_output("udp", receiver.address)
        person.waits(1)
        assert commands_at(receiver) is None

        person.ask("test", "right")
        person.ask("set_paused", True)
        person.waits(1)
        assert commands_at(receiver) is None
        person.ask("test", "right")
        person.waits(1)
        select.select([receiver], [], [], PATIENCE_S)  # each output sends from its own thread
        assert commands_at(receiver) == ["right"]

        person.ask("set_paused", False)
        person.until(lambda: commands_at(receiver))
        # Decisions from before the step is left may still wait in the output's thread. Leaving
        # joins that thread, so the receiver can be emptied only afterwards.
        person.ask("go", "history")
        commands_at(receiver)
        for step in ("history", "training", "today"):
            person.ask("go", step)
            for action, value in (("resume", None), ("set_paused", False), ("test", "right")):
                person.ask(action, value)
            person.waits(4)  # an open output would send every decision, commands or not
            assert commands_at(receiver) is None


def test_practice_scores_as_evaluate_does_and_keeps_a_history(person, person_in, no_training):
    person.ask("go", "history")
    person.ask("resume")
    person.session.decoding.decoder.threshold = 0.05  # for some false commands
    run = person.guide.step.run
    person.until(lambda: run.phase == "ended")

    recording = read_recording(run.recorder.path)
    decoder = core_of(person.session.model.path, threshold=0.05)
    score = score_runs([decode_run(decoder, recording)], decoder.card.classes, 2.0)
    totals = person["history"]["round"]
    assert totals["n_attempts"] == 6
    assert totals["n_hits"] == round(6 * score.hit_rate) > 2
    assert totals["n_false"] == round(score.false_commands_per_minute * score.idle_s / 60)
    assert totals["rest_s"] == pytest.approx(score.idle_s, abs=7)

    tomorrow = person_in(person.session.folder.path)
    tomorrow.ask("go", "history")
    today = tomorrow["progress"]["days"][-1]
    assert today.items() >= (totals | {"day": time.strftime("%Y-%m-%d")}).items()


@pytest.mark.parametrize(
    ("label", "commands", "outcome", "n_false"),
    [
        ("left", {2: "left", 5: "right"}, "hit", 0),
        ("left", {2: "right", 5: "left"}, "wrong", 0),
        ("left", {0.5: "left", 8: "left"}, "miss", 0),
        ("left", {7.5: "left", 9: "left"}, "hit", 1),
        ("rest", {2: "left", 8: "right"}, "rest", 2),
    ],
)
def test_practice_counts_the_first_command_after_a_cue(label, commands, outcome, n_false):
    scorer = TrialScorer(Cue(0, 6, label), window_s=2)
    for time_s in np.arange(0.5, 11, 0.5):
        scorer.see(time_s, commands.get(time_s), hop_s=0.5)

    assert (scorer.outcome, scorer.n_false) == (outcome, n_false)


def test_on_a_later_day_the_baseline_alone_leads_to_live_outputs(person):
    person.session.settings.change(outputs={"udp": (receiver := UdpReceiver()).address})
    with receiver:
        person.ask("go", person["wiring"]["next"])
        person.ask("resume")
        person.until(lambda: person["calibration"]["phase"] == "paused")
        assert commands_at(receiver) is None
        person.ask("stop")

        assert (person["live"]["has_baseline"], person["live"]["baseline_left_s"]) == (True, 0)
        person.until(lambda: commands_at(receiver))


def test_today_stores_its_baseline_and_threshold_so_that_replay_repeats_it(person):
    model = person.session.model.path
    person.session.settings.change(model=model.name, threshold=0.05)
    person.ask("go", "today")
    person.ask("resume")
    run, live = person.guide.step.run, []
    person.session.decoding.outputs.append(SimpleNamespace(send=live.append))
    person.until(lambda: run.phase == "paused")
    person.ask("resume")
    person.until(lambda: any(decision.command for decision in live))
    person.ask("go", "wiring")

    replayed = succeed("replay", model, run.recorder.path, "--json").objects

    assert replayed == [json.loads(decision_json(decision)) for decision in live]
    assert b"BAD_mubeta threshold=0.05" in run.recorder.path.read_bytes()


@pytest.mark.parametrize(("step", "action"), [("training", "resume"), ("ask", "check")])
def test_two_guides_that_begin_together_record_to_different_files(
    person, person_in, monkeypatch, no_training, step, action
):
    monkeypatch.setattr("mubeta._base.files._NAME_FORMAT", "now")
    folder = person.session.folder.path
    people = [person, person_in(folder)]
    for each in people:
        each.ask("go", step)
    assert not list(folder.glob("recordings/now*"))
    for each in people:
        each.ask(action)
    assert len(list(folder.glob("recordings/now*"))) == 2

    person.waits(1)
    assert not any(each.ask("go", "wiring") for each in people)

    [path] = folder.glob("recordings/now*")  # the other had no sample, and gave its name back
    assert read_recording(path).duration_s >= 1


def test_a_baseline_that_is_spoiled_is_not_gone_live_on(person, monkeypatch):
    monkeypatch.setattr(person.board, "_generate", lambda first, end: np.zeros((8, end - first)))
    person.ask("go", "today")
    person.ask("resume")
    person.waits(32)

    assert "too poor for a baseline" in person.problem
    assert person["calibration"]["bad_electrodes"]
    assert person["calibration"]["phase"] == "ready"


def test_no_request_reaches_beyond_the_folder(person, tmp_path, model_path):
    settings = person.session.settings.path
    victim = tmp_path / "notes.txt"
    victim.write_text("mine")
    person.ask("go", "use")
    before = settings.read_bytes()
    elsewhere = [str(model_path), os.path.relpath(model_path, settings.parent / "models")]
    requests = {
        "connect": [
            {"name": "file", "port": str(model_path), "gain": 24},
            {"name": "cyton", "port": str(victim), "gain": 24},
            {"name": "cyton", "port": "", "gain": 7},
        ],
        "choose_model": [{"name": name, "step": None} for name in elsewhere],
        "toggle_run": ["../../notes.txt"],
        "set_commands": [["--help"], ["../x"], []],
        "set_montage": [["C3\nmodel = 1"] * 8, list("abcdefg\0"), []],
        "set_output": [
            {"name": "serial", "command": None, "value": str(victim)},
            {"name": "keys", "command": "other", "value": "a"},
            {"name": "gpio", "command": "right", "value": "ls"},
            {"name": "hold", "command": None, "value": 3},
        ],
        "delete_board": ["../notes.txt"],
        "go": ["", ".."],
        "test": [""],
        "shown": [-1, 10**30],
        "set_threshold": [-1, 2, 1e999],
    }
    board = person.board
    for step in person["guide"]["steps"]:
        for action, values in requests.items():
            for value in values:
                if person.guide.step.name != step["name"]:
                    person.ask("go", step["name"])
                person.ask(action, value)
                assert person.board is board, (action, value)

    assert settings.read_bytes() == before
    assert victim.read_text() == "mine"


def test_a_dongle_is_suggested_and_a_daisy_found_on_it(person, tmp_path, monkeypatch):
    list_usb_ports(monkeypatch, {tmp_path / "port": (0x0403, 0x6015, "DM00")})
    person.ask("go", "connect")
    assert person["connect"]["suggested"] == "cyton"

    with FakeCyton(tmp_path / "port", daisy=True):
        board, settings = connect({"name": "cyton", "driver": "serial"})
        with closing(board):
            assert (settings["name"], settings["montage"][-1]) == ("daisy", "P4")
            assert not Session(person.session.folder, board, settings).model


def test_places_are_given_as_a_tape_measure_finds_them():
    """On a head of 35 cm from ear to ear, C3 is a fifth of that from Cz."""
    places = [position_in_words(name) for name in ("C3", "Cz", "Pz", "unused")]

    assert places == ["7 cm left", "the top", "7 cm back", ""]


def test_a_baseline_that_is_stopped_is_called_off(person):
    person.ask("go", "today")
    person.ask("resume")
    person.waits(3)
    person.ask("stop")
    person.waits(40)
    person.ask("go", "use")

    assert (person["live"]["has_baseline"], person["live"]["baseline_left_s"]) == (False, 0)
    assert "sit still for half a minute" in person["outputs"]["why"]


def test_a_baseline_that_failed_is_still_said_to_have_once_the_signal_is_back(person):
    person.ask("go", "use")
    person.ask("set_paused", False)
    person.board._generate = lambda first, end: np.full((8, end - first), np.nan)
    person.waits(28)
    person.mends()
    person.waits(15)

    assert person["live"]["decision"]["quality"] == "ok"
    assert "baseline" in person["live"]["baseline_failure"]
    person.ask("take_baseline")
    person.waits(31)
    assert not person["live"]["baseline_failure"]


@pytest.mark.parametrize("step", ["training", "history"])
def test_cues_pause_for_a_railed_electrode_and_its_trial_is_not_counted(person, step, no_training):
    person.ask("go", step)
    person.ask("resume")
    run = person.guide.step.run
    person.until(lambda: run.phase == "trial")
    person.loses("C3")
    person.waits(20)

    stage = person["calibration"]
    assert (stage["phase"], stage["failed_electrodes"], stage["n_cues"]) == ("paused", ["C3"], 1)
    person.mends()
    person.waits(3)
    person.ask("resume")
    person.until(lambda: run.completed.total() == 1)
    person.ask("stop")
    assert len(read_recording(run.recorder.path).cues) == 1
    assert len(person.session.folder.history()) <= 1


def test_a_hit_counts_even_if_practice_is_stopped_as_it_shows(person, no_training):
    person.ask("go", "history")
    person.ask("resume")
    person.until(lambda: person["calibration"]["remark"] == "Hit")
    assert person["calibration"]["phase"] == "trial"
    person.ask("stop")

    assert person["history"]["round"]["n_hits"] == 1
    assert person.session.folder.history()[-1].outcome == "hit"


def test_after_tuning_the_figures_are_shown_and_the_outputs_wait(person, no_training):
    with UdpReceiver() as receiver:
        person.session.settings.change(outputs={"udp": receiver.address})
        tuning = tunes(person)
        person.waits(4)

        assert tuning["outcome"] in ("tuned", "unchanged")
        assert min(tuning["before"]["hit_rate"], tuning["after"]["hit_rate"]) > 0.5
        assert person["model"]["model"]["tuned"]
        assert (person["guide"]["step"], commands_at(receiver)) == ("today", None)
        person.ask("go_live")
        assert (person["live"]["has_baseline"], person["live"]["baseline_left_s"]) == (True, 0)
        person.until(lambda: commands_at(receiver))


def test_tuning_on_a_day_without_imagery_says_so_and_keeps_the_model(person):
    person.imagines_nothing()

    tuning = tunes(person)

    assert (tuning["outcome"], tuning["after"]["hit_rate"]) == ("not_recognised", 0)
    assert len(person.session.folder.models()) == 1


def tunes(person):
    person.ask("go", "today")
    person.ask("resume")
    person.until(lambda: person["calibration"]["phase"] == "paused")
    person.does_a_run()
    person.until(lambda: person["today"]["tuning"])
    return person["today"]["tuning"]


def test_an_impedance_is_not_trusted_once_its_electrode_has_changed(person):
    person.waits(4)
    person.ask("measure_impedance")
    person.waits(4)
    person.loses("C3")
    person.waits(4)

    [fault] = person["wiring"]["faults"]
    assert fault.startswith("C3: Railed: no contact")


def test_a_mended_electrode_turns_good_by_itself(person, monkeypatch):
    measure = person.board.measure_impedance

    def loose():
        (found := measure()).inputs_kohm[0] = 5000
        return found

    person.board.measure_impedance = loose
    person.loses("C3")
    person.waits(4)
    person.ask("measure_impedance")
    person.waits(4)
    assert person["wiring"]["faults"]
    person.board.measure_impedance = measure
    person.mends()
    person.waits(10)

    assert not person["wiring"]["faults"]


@pytest.fixture
def arduino(tmp_path, monkeypatch):
    list_usb_ports(monkeypatch, {tmp_path / "uno": (0x2341, 0x0043, "1")})
    with FakeArduino(tmp_path / "uno", boot_s=0) as fake:
        yield fake


def test_holding_can_be_chosen_in_place_of_a_pulse(person, arduino):
    person.ask("go", "use")
    assert not person.sets_output("serial", str(arduino.link)) + person.sets_output("hold", True)
    person.ask("set_paused", False)
    person.until(lambda: "hold:right" in arduino.commands)

    assert Folder(person.session.folder.path).settings.outputs["hold"] is True


def test_a_serial_device_that_is_unplugged_is_shown(person, arduino):
    person.ask("go", "use")
    person.sets_output("serial", str(arduino.link))
    person.ask("set_paused", False)
    assert not person["outputs"]["trouble"]

    arduino.unplug()

    person.until(lambda: str(arduino.link) in person["outputs"]["trouble"])


def test_lines_added_to_the_settings_by_hand_outlast_a_change_on_the_page(person):
    person.ask("go", "use")
    with person.session.settings.path.open("a") as file:
        file.write(lines := '\n[outputs]\n# for the lamp\nserial = "COM9"\npulse = 0.5\n')

    with UdpReceiver() as receiver:
        assert not person.sets_output("udp", receiver.address)

        assert f'{lines}udp = "{receiver.address}"' in person.session.settings.path.read_text()


def test_a_pin_that_cannot_be_driven_leaves_the_other_outputs_and_can_be_cleared(person):
    with UdpReceiver() as receiver:
        person.session.settings.change(outputs={"gpio": {"right": 17}, "udp": receiver.address})
        person.ask("go", "use")
        person.ask("set_paused", False)
        person.until(lambda: commands_at(receiver))
        assert "The gpio output does not work" in person["outputs"]["trouble"]

        person.ask("set_paused", True)
        assert not person.sets_output("gpio", None, "right")
        assert (person["outputs"]["trouble"], [*person["use"]["outputs"]]) == ("", ["udp"])
