"""Which model is in use, what the page says of it, and how a person's models improve."""

import os
import shutil
import time
from dataclasses import replace

import pytest

from mubeta import read_recording
from mubeta._guide import calibration, learning, tasks
from mubeta._guide.folder import Folder
from mubeta._guide.journal import ModelEvent
from mubeta._model.file import read_model
from tests.support.cli import succeed

OLD = "2026-01-01_10-00-00_trained_simulated.onnx"
NEW = "2026-01-02_10-00-00_trained_simulated.onnx"


@pytest.fixture
def useless_model(made_once):
    words = ("simulate", "--classes", "right,rest", "--trials", 10, "--skill", 0)
    return made_once("useless.onnx", "train", made_once("useless.bdf", *words), "--method", "csp")


def brings(person, model, name=NEW):
    shutil.copy(model, person.session.folder.path / "models" / name)


def test_a_later_run_is_learned_and_compared_and_an_earlier_model_can_be_chosen_again(person):
    person.ask("go", "training")
    person.ask("resume")
    seen = []
    person.until(lambda: seen.append(person.guide.step.remark) or not person.guide.step.is_cueing)
    assert seen.count("Recognised") > 3 * seen.count("Not recognised")
    person.until(lambda: (person["training"]["job"] or {}).get("left_s"))
    person.waits_for_training()

    new, old = person["training"]["models"]
    event = person.session.folder.model_events.lines()[-1]
    assert (new["trials"], event.model, event.n_trials) == (50, new["name"], 10)
    assert new["in_use"] == (event.accuracy >= event.old_accuracy) != old["in_use"]
    assert "On 10 recent trials" in person["model"]["why"] + person["model"]["news"]
    for name in (new["name"], old["name"]):
        person.ask("choose_model", {"name": name, "step": None})
        assert Folder(person.session.folder.path).settings.model == name
    assert person["model"]["why"] == "You chose it."
    assert not person["training"]["may_train"]
    person.ask("toggle_run", person["training"]["runs"][1]["name"])
    assert person["training"]["may_train"]


def test_the_trials_of_the_comparison_are_kept_from_the_new_model(yesterdays_folder, monkeypatch):
    [run], [old] = ([*(yesterdays_folder / name).iterdir()] for name in ("recordings", "models"))
    given = []

    def train(runs, classes):
        given.extend(runs)
        return type("Trained", (), {"save": lambda self, path: shutil.copy(old, path)})()

    monkeypatch.setattr(tasks, "from_trainer", lambda name: lambda command: train)
    tasks.train(str(old.with_name(NEW)), [str(run)], ["right", "rest"], [str(run)], str(old))

    cues, [event] = read_recording(run).cues, Folder(yesterdays_folder).model_events.lines()
    assert given[0].cues == cues[:20]
    assert given[0].duration_s < cues[20].onset_s
    assert (event.n_trials, event.accuracy) == (20, event.old_accuracy)


def test_the_model_in_use_stays_while_it_is_being_decoded(person):
    person.ask("go", "use")
    decoding = person.session.decoding
    brings(person, person.session.model.path)
    person.session.follow_models(at_once=True)
    person.waits(3)

    assert (person.session.decoding, person["model"]["model"]["name"]) == (decoding, OLD)
    assert person["live"]["model"] == OLD


def test_a_model_that_came_unseen_is_taken_into_use_without_the_last_ones_threshold(
    person, person_in, yesterdays_folder
):
    person.ask("go", "use")
    person.ask("set_threshold", 0.9)
    person.ask("go", "wiring")
    brings(person, person.session.model.path)
    person.until(lambda: person["model"]["model"]["name"] == NEW)
    assert person.session.settings.threshold is None

    person.guide.close()
    brings(person, person.session.model.path, newest := NEW.replace("02", "03"))
    assert person_in(yesterdays_folder)["model"]["model"]["name"] == newest


def test_the_card_names_its_model_and_its_button_runs_that_one(person, model_path, no_training):
    person.ask("go", "use")
    person.ask("go", "learn")
    assert person["learn"]["several"]
    person.ask("set_commands", ["right", "left"])
    assert (person["training"]["model"], person["training"]["next"]) == (None, [])
    assert person["calibration"]["n_trials"] == 30  # ten of each class, which a verdict needs
    brings(person, model_path)
    person.session.folder.model_events.add(ModelEvent(model=NEW, event="lower_grade"))
    person.until(lambda: person["training"]["model"])

    card = person["training"]["model"]
    assert (card["name"], card["commands"], card["in_use"]) == (NEW, ["left", "right"], False)
    person.ask("choose_model", {"name": NEW, "step": person["training"]["next"][0]})
    assert (person["live"]["model"], person["use"]["commands"]) == (NEW, ["left", "right"])


def test_a_model_that_fails_does_not_cost_the_switch(person, useless_model):
    brings(person, useless_model)
    person.ask("go", "training")

    assert person["model"]["model"]["name"] == OLD
    assert "its grade is lower" in person["model"]["news"]


def test_with_only_an_unusable_model_the_way_leads_back_to_calibrate(
    person_in, yesterdays_folder, useless_model, no_training
):
    shutil.copy(useless_model, yesterdays_folder / "models" / OLD)
    person = person_in(yesterdays_folder)

    assert person["wiring"]["next"] == "training"
    assert "needs a board and a model" in person.ask("go", "ask")
    person.ask("go", "training")
    assert person["training"]["model"]["verdict"]["grade"] == "unusable"
    assert person["training"]["next"] == []


def test_a_few_trials_are_too_early_to_tell_and_not_unusable(person, made_once):
    run = made_once("seven.bdf", "simulate", "--classes", "right,rest", "--trials", 7, "--skill", 0)
    brings(person, made_once("seven.onnx", "train", run, "--method", "csp"))
    person.ask("go", "training")

    assert person["training"]["models"][0]["verdict"]["grade"] == "too early to tell"


def test_when_trials_stop_helping_another_movement_is_offered(person, monkeypatch):
    person.ask("go", "training")
    assert person["training"]["offer"] is None
    monkeypatch.setattr(calibration, "outlook", lambda models: ("Stopped.", bool(models)))

    offer = person["training"]["offer"]
    assert offer == {"commands": ["hands"], "title": "Try both hands instead"}
    person.ask("set_commands", offer["commands"])
    assert [each["label"] for each in person["calibration"]["targets"]] == ["hands", "rest"]


def test_a_new_person_is_led_to_both_hands_and_then_feet(person_in, tmp_path):
    person = person_in(tmp_path / "me")
    person.ask("go", "learn")

    assert [each["label"] for each in person["learn"]["movements"]][:2] == ["hands", "feet"]
    assert person["learn"]["commands"] == ["hands"]


def test_all_runs_are_trained_on_up_to_the_limit_of_hours(person, monkeypatch):
    [run] = person.session.folder.runs()
    runs = [replace(run, path=run.path.with_name(f"{n:03}.bdf")) for n in range(100)]
    monkeypatch.setattr(person.session.folder, "runs", lambda: runs)
    n_within = int(3600 * learning.MOST_HOURS / run.duration_s)

    person.session.learning.refresh()

    assert 12 < n_within < 100
    assert person.session.learning.runs == runs[-n_within:]


def test_the_simulated_person_starts_afresh_and_leaves_the_real_one_as_they_were(
    person_in, yesterdays_folder
):
    for path in yesterdays_folder.glob("*/*_simulated.*"):
        path.rename(path.with_name(path.name.replace("_simulated", "")))
    places = ["C4", "Cz", "C3", "FC3", "FC4", "CP3", "CP4", "Pz"]
    cyton = {"name": "cyton", "port": "/dev/mine", "montage": places}
    person = person_in(yesterdays_folder, "cyton")
    person.session.settings.change(board=cyton, threshold=0.8)
    before = (yesterdays_folder / "mubeta.toml").read_text()

    for action, value in [
        ("go", "connect"),
        ("connect", {"name": "simulated", "port": "", "gain": 24}),
        ("go", "learn"),
        ("set_commands", ["feet"]),
    ]:
        assert not person.ask(action, value)
    assert (person["model"]["model"], person["training"]["runs"]) == (None, [])
    assert (yesterdays_folder / "mubeta.toml").read_text() == before

    person.ask("go", "connect")
    assert (person["connect"]["suggested"], person["connect"]["port"]) == ("cyton", "/dev/mine")
    person.ask("connect", {"name": "cyton", "port": "/dev/mine", "gain": 24})
    assert (list(person.board.channels), person.session.settings.threshold) == (places, 0.8)
    assert person["model"]["model"]["name"] == OLD.replace("_simulated", "")


def test_a_renamed_place_is_said_to_set_the_files_aside_and_an_unknown_one_is_named(person):
    places = list(person.board.channels)

    person.ask("set_montage", ["C33", *places[1:]])

    assert "runs (1) and models (1) are not used" in person["model"]["set_aside"]
    assert "electrodes at C3." in person["model"]["set_aside"]
    assert person["wiring"]["unknown_places"] == ["C33"]
    person.ask("set_montage", places)
    assert (person["model"]["set_aside"], person["model"]["model"]["name"]) == ("", OLD)


def test_info_gives_the_same_progress_as_the_page(person):
    folder = person.session.folder
    brings(person, person.session.model.path)
    os.utime(folder.path / "models" / NEW, (time.time(),) * 2)
    person.ask("go", "progress")

    [summary] = succeed("info", folder.path, "--json").objects

    accuracy = read_model(folder.path / "models" / OLD).card.validation["balanced_accuracy"]
    assert [(day["day"], day["n_trials"]) for day in summary["days"]] == [
        ("2026-01-01", 40),
        ("2026-01-02", 0),
    ]
    assert summary["days"] == person["progress"]["days"]
    assert summary["days"][0]["balanced_accuracy"] == pytest.approx(accuracy)
    assert f"2026-01-01 40 0 {accuracy:.0%}" in " ".join(succeed("info", folder.path).out.split())
