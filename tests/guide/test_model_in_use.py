"""Which model is put into use. The models are stand-ins with the grades that each test needs."""

import os
from dataclasses import replace

import pytest

from mubeta._guide import folder as folder_module
from mubeta._guide.folder import Folder, SavedModel
from mubeta._guide.journal import ModelEvent
from mubeta._guide.model_in_use import ModelInUse
from mubeta._model.file import read_model
from mubeta._scoring.score import stored_score
from tests.support.scripted_board import ScriptedBoard


@pytest.fixture(scope="module")
def card(model_path):
    return read_model(model_path).card


@pytest.fixture
def folder(tmp_path, card, monkeypatch):
    """A folder whose model files hold only two grades: as a switch, and for questions."""

    def saved_model(path):
        its_card = replace(card, sampling_rate=1.0) if "unfit" in path.name else card
        return SavedModel(path, "today", its_card, None, *path.read_text().split())

    monkeypatch.setattr(folder_module, "_saved_model", saved_model)
    return Folder.made_if_missing(tmp_path)


@pytest.fixture
def opened(folder, card):
    return lambda: ModelInUse(Folder(folder.path), ScriptedBoard(channels=card.channels))


def add(folder, name, grades="good good", *, age_s=None, **comparison):
    """Add a model that is newer than the others, unless its age beside the settings is given."""
    path = folder.path / "models" / f"{name}.onnx"
    path.write_text(grades)
    age_s = -100 * len([*path.parent.iterdir()]) if age_s is None else age_s
    os.utime(path, ns=(folder.settings.path.stat().st_mtime_ns - age_s * 10**9,) * 2)
    if comparison:
        event = ModelEvent(model=path.name, event="compared", n_trials=20, **comparison)
        folder.model_events.add(event)


def events(folder):
    return [(each.model.removesuffix(".onnx"), each.event) for each in folder.model_events.lines()]


def test_the_first_model_is_used_whatever_its_grade(folder, opened):
    in_use = opened()
    assert (in_use.current, in_use.why, in_use.news) == (None, "", "")
    add(folder, "a", "unusable unusable")

    in_use.review()

    assert (in_use.current.path.stem, in_use.why) == ("a", "It is the first model.")
    assert (events(folder), in_use.news) == ([("a", "first")], "")


@pytest.mark.parametrize(
    ("old", "new", "accuracy", "event"),
    [
        ("good good", "fair unusable", None, "newer"),
        ("doubtful fair", "doubtful fair", None, "newer"),
        ("unusable fair", "doubtful unusable", None, "newer"),
        ("doubtful fair", "doubtful unusable", None, "lower_grade"),
        ("fair unusable", "doubtful good", None, "lower_grade"),
        ("fair fair", "good good", 0.79, "worse"),
        ("good good", "doubtful fair", 0.8, "no_worse"),
        ("good good", "doubtful doubtful", 0.9, "lower_grade"),
        ("doubtful doubtful", "unusable unusable", 0.9, "no_worse"),
    ],
)
def test_a_new_model_is_judged_by_its_comparison_and_its_grades(
    folder, opened, old, new, accuracy, event
):
    add(folder, "old", old)
    in_use = opened()
    in_use.choose(in_use.current, "by_hand")
    folder.settings.change(threshold=0.9)
    add(folder, "new", new, **({"accuracy": accuracy, "old_accuracy": 0.8} if accuracy else {}))
    in_use.refresh()
    assert (in_use.current.path.stem, "is ready" in in_use.news) == ("old", True)

    in_use.review()

    is_taken, settings = event in ("newer", "no_worse"), Folder(folder.path).settings
    assert [each for each in events(folder) if each[1] != "compared"] == [
        ("old", "found"),
        ("new", event),
    ]
    assert (settings.model, settings.threshold) == (
        ("new.onnx", None) if is_taken else ("old.onnx", 0.9)
    )
    for each in (in_use, opened()):
        assert each.current.path.name == settings.model
        assert ("is not in use" in each.news) == (not is_taken) == bool(each.news)
        figures = (
            f"On 20 recent trials that it had not learned from, it recognised {accuracy or 0:.0%}"
        )
        assert (figures in each.why + each.news) == (event in ("worse", "no_worse"))


def test_a_refused_model_stays_out_even_if_the_settings_named_none(folder, opened):
    add(folder, "old")
    assert opened().why == "It is the newest of the best grade."
    add(folder, "new", accuracy=0.5, old_accuracy=0.8)

    for _ in range(2):
        in_use = opened()
        assert (in_use.current.path.stem, in_use.why) == ("old", "The settings name it.")


def test_a_threshold_belongs_to_one_model(folder, opened):
    for name in "abc":
        add(folder, name)
    in_use = opened()
    for row, threshold in ((1, None), (1, 0.9), (0, None), (2, None)):
        folder.settings.change(threshold=0.9)
        in_use._folder.settings.reload()

        in_use.choose(in_use.models[row], "by_hand")

        folder.settings.reload()
        assert (folder.settings.model, folder.settings.threshold) == (
            f"{'abc'[row]}.onnx",
            threshold,
        )
        assert (in_use.current, in_use.why) == (in_use.models[row], "You chose it.")
    assert events(folder)[3:] == [("b", "by_hand"), ("a", "by_hand"), ("c", "by_hand")]


@pytest.mark.parametrize("named", ["a", "z"])
def test_a_new_model_that_the_settings_name_is_used_whatever_its_grade(folder, opened, named):
    add(folder, "m")
    opened()
    add(folder, named, "unusable unusable")
    folder.settings.change(model=f"{named}.onnx")

    assert (opened().current.path.stem, events(folder)[-1]) == (named, (named, "by_hand"))


def test_without_a_journal_only_models_newer_than_the_settings_are_judged(folder, opened):
    folder.settings.change(model="a.onnx")
    for name, age_s in (("a", 10), ("b", 0), ("c", -10)):
        add(folder, name, age_s=age_s)

    opened()

    assert events(folder) == [("a", "found"), ("b", "found"), ("c", "newer")]


def test_events_of_a_deleted_model_do_not_count_as_a_journal(folder, opened):
    folder.model_events.add(ModelEvent(model="gone.onnx", event="first"))
    add(folder, "a")

    opened()

    assert events(folder)[1:] == [("a", "found")]


def test_a_model_for_another_board_is_set_aside(folder, opened):
    add(folder, "a", "fair fair")
    add(folder, "unfit")
    in_use = opened()

    assert in_use.models == [in_use.current]
    assert [model.path.stem for model in in_use.unfitting] == ["unfit"]


def test_the_news_is_of_the_newest_model_unless_that_is_in_use(folder, opened):
    for name in "abc":
        add(folder, name)
    folder.settings.change(model="a.onnx")
    for name, event in zip("abc", ("first", "worse", "lower_grade"), strict=True):
        folder.model_events.add(ModelEvent(model=f"{name}.onnx", event=event))
    assert "its grade is lower" in opened().news

    folder.settings.change(model="c.onnx")
    assert opened().news == ""


def test_the_view_has_the_figures_of_training_and_marks_the_model_in_use(folder, opened, card):
    add(folder, "a")
    in_use, score = opened(), stored_score(card)
    plain, scored = in_use.view(in_use.current), in_use.view(replace(in_use.current, score=score))

    assert (plain["name"], plain["in_use"], plain["uses"]) == ("a.onnx", True, [])
    assert (scored["in_use"], scored["commands"]) == (False, ("left", "right"))
    assert {use["title"] for use in scored["uses"]} == {"Switch", "Questions"}
    for name in ("trials", "hit_rate", "wrong_command_rate", "false_commands_per_minute"):
        assert (plain[name], scored[name]) == (None, getattr(score, name))
