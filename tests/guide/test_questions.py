"""The step in which a carer asks."""

from collections import Counter
from dataclasses import replace

import pytest

from mubeta import evaluate, read_recording
from mubeta._base.errors import InputError
from mubeta._guide import learning
from mubeta._guide.answer_boards import AnswerBoards
from mubeta._guide.folder import Folder
from mubeta._live import cued_run
from mubeta._recordings.contents import Hints
from mubeta._recordings.recording_file import RecordingFile
from mubeta_trainer import CSP, train
from tests.support.guided import commands_at
from tests.support.loopback import UdpReceiver


@pytest.fixture
def carer(person, no_training, monkeypatch):
    monkeypatch.setattr(cued_run, "SHOW_WITHIN_S", 1000)
    assert not person.ask("go", "ask")
    return person


def option(text, action="", target=""):
    return {"text": text, "action": action, "target": target}


def recorded_questions(person):
    person.ask("go", "progress")
    return [read_recording(path) for path in person.session.folder.path.glob("*/*_questions_*")]


def test_the_options_keep_their_places_and_the_answer_is_the_one_meant(carer):
    carer.ask("set_meant", 2)
    carer.ask("ask", {"text": "How are you?", "board": "Mood", "options": []})
    views = []
    carer.until(lambda: views.append(carer["question"]) or views[-1]["phase"] == "done")

    assert {tuple(each["text"] for each in view["options"]) for view in views} == {
        ("Good", "Tired", "Worried", "Bored")
    }
    assert {view["phase"] for view in views} == {"baseline", "read", "imagine", "done"}
    assert (views[-1]["text"], views[-1]["answer"]) == ("How are you?", "Worried")


def test_a_person_who_rests_gives_no_answer_and_no_labels(carer):
    carer.ask("set_meant", None)

    view = carer.is_asked("Yes or no")

    assert (view["answer"], view["may_retract"]) == (None, False)
    assert view["explanation"]
    assert "`" not in view["explanation"]
    assert len(recorded_questions(carer)) == 1
    assert not any(run.rounds for run in carer.session.folder.runs())


def test_a_baseline_for_a_question_is_stored_after_the_lead_in_and_so_is_its_cancelling(carer):
    carer.waits(2)
    carer.ask("ask", {"text": "", "board": "Yes or no", "options": []})
    began_s = carer.time_s
    carer.waits(1)
    carer.ask("stop")
    stopped_s = carer.time_s
    carer.waits(1)
    carer.ask("go", "progress")

    [path] = carer.session.folder.path.glob("*/*_questions_*")
    (file := RecordingFile(path, Hints())).load()
    assert [each for each in file.annotations() if "baseline" in each[1]] == [
        (pytest.approx(began_s), "BAD_mubeta baseline_s=30.0"),
        (pytest.approx(stopped_s), "BAD_mubeta baseline_s=0.0"),
    ]


def test_after_a_question_the_simulated_person_follows_other_cues_again(carer):
    carer.is_asked("Yes or no")
    carer.ask("go", "history")
    carer.ask("resume")
    carer.until(lambda: carer["calibration"]["label"] == "right")
    carer.waits(2)

    assert carer.board.imagining == "right"


def test_rounds_are_learned_from_once_the_new_model_can_be_compared(person, monkeypatch):
    monkeypatch.setattr(cued_run, "SHOW_WITHIN_S", 1000)
    jobs = []
    monkeypatch.setattr(learning, "Job", lambda *_, **arguments: jobs.append(arguments))
    person.ask("go", "ask")
    person.is_asked("Yes or no")
    with monkeypatch.context() as patch:
        patch.setattr(learning, "_LEAST_TRIALS_TO_HALVE", 21)
        person.ask("go", "progress")
    assert not jobs

    person.ask("go", "wiring")

    [job] = jobs
    assert [path.name.split("_")[2] for path in job["recordings"]] == ["calibration", "questions"]
    assert job["halved"] == job["recordings"][:1]


def test_a_question_that_no_page_shows_is_stopped(carer, monkeypatch):
    monkeypatch.setattr(cued_run, "SHOW_WITHIN_S", 0)
    carer.ask("ask", {"text": "", "board": "Yes or no", "options": []})
    while carer.guide.step.is_cueing:
        carer.guide.take(carer.board.read(25))

    assert carer["question"]["answer"] is None
    assert "not in view" in carer["question"]["explanation"]


def test_an_option_opens_another_board_and_one_there_sends_a_command(carer):
    lamp = {"name": "Lamp", "options": [option("On", "send", "lamp on"), option("Off")]}
    room = {"name": "Room", "options": [option("The lamp", "opens", "Lamp"), option("Nothing")]}
    with UdpReceiver() as receiver:
        carer.session.settings.change(outputs={"udp": receiver.address})
        assert "no board 'Lamp'" in carer.ask("save_board", room)
        assert not carer.ask("save_board", lamp) + carer.ask("save_board", room)

        view = carer.is_asked("Room")
        assert (view["text"], view["answer"], view["remarks"][0]) == ("Lamp", "On", "Sent lamp on.")
        carer.until(lambda: commands_at(receiver) == ["lamp on"])

        carer.ask("set_paused", True)
        assert "paused" in carer.is_asked("Lamp")["remarks"][0]
        assert commands_at(receiver) is None
    assert "opens this one" in carer.ask("delete_board", "Lamp")


@pytest.mark.parametrize(("swapped", "words"), [(False, "2 of 2"), (True, "may be swapped")])
def test_the_check_stands_beside_later_answers(carer, swapped, words):
    if swapped:
        follow = carer.board.follow_cue
        opposite = {"right": "rest", "rest": "right", None: None}
        carer.board.follow_cue = lambda label: follow(opposite[label])
    carer.ask("check")
    carer.until(lambda: not carer.guide.step.is_cueing)

    assert words in carer.is_asked(options=["Tea", "Coffee"])["remarks"][-1]
    carer.ask("go", "wiring")
    carer.ask("go", "ask")
    assert "No check" in carer["ask"]["check"]


def test_rounds_are_recorded_as_the_decoders_unless_the_answer_was_wrong(carer):
    imagined = []
    generate = carer.board._generate
    carer.board._generate = lambda first, end: (
        imagined.extend(carer.board.imagining_at(n / 250) for n in range(first, end))
        or generate(first, end)
    )
    n_kept = carer.is_asked("Yes or no")["round"]
    n_retracted = carer.is_asked("Yes or no")["round"]
    carer.ask("retract")
    n_kept += carer.is_asked("Yes or no")["round"]

    [recording] = recorded_questions(carer)
    labels = Counter(cue.label for cue in recording.cues)
    assert labels["decoded:right"] + labels["decoded:rest"] == n_kept
    assert labels.total() == n_kept + n_retracted
    assert recording.samples_uv.shape[1] == pytest.approx(len(imagined), abs=250)
    for cue in recording.cues:
        if cue.label in ("decoded:right", "decoded:rest"):
            middle = imagined[round(250 * (cue.onset_s + cue.duration_s / 2))]
            assert cue.label == f"decoded:{middle or 'rest'}"
    assert Folder(carer.session.folder.path, simulated=True).runs()[-1].rounds.total() == n_kept


def test_the_decoders_labels_are_trained_on_but_never_scored(daisy_run, tmp_path, halves):
    cued, other = read_recording(daisy_run(0)), read_recording(daisy_run(1))
    wrong = {"left": "right", "right": "rest", "rest": "left"}
    marked = tuple(replace(cue, label=f"decoded:{wrong[cue.label]}") for cue in other.cues)
    rounds = replace(other, cues=marked)

    alone, both = (train(runs, CSP()) for runs in ([cued], [cued, rounds]))

    assert both.score.trials == alone.score.trials == 30
    assert both.score.balanced_accuracy < alone.score.balanced_accuracy - 0.2
    both.save(tmp_path / "both.onnx")
    with pytest.raises(InputError):
        evaluate(tmp_path / "both.onnx", [rounds])
    with pytest.raises(InputError):
        train([rounds], CSP())


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[A]\noptions = ["one"]', "2"),
        ('[A]\noptions = ["a", "a"]', "a"),
        (f"[A]\noptions = {[str(n) for n in range(13)]}", "12"),
        ('[A]\noptions = ["a", {text = "b", opens = "B"}]', "no board 'B'"),
        ('[A]\noptions = ["a", {text = "b", pin = 99}]', "no pin"),
        ('[A]\noptions = ["a", {text = "b", key = "no such key"}]', "key"),
        ('[A]\noptions = ["a", {text = "b", run = "ls"}]', "one of opens"),
        ('[A]\noptions = ["a", "b\\nc"]', "one line"),
        ('[A]\noption = ["a", "b"]', "named options"),
        ("A = 1", "named options"),
        ("[A", "line 1|end of"),
        ("\udcff", "utf-8"),
    ],
)
def test_a_mistake_in_the_boards_is_named_and_the_file_left_alone(tmp_path, text, complaint):
    (path := tmp_path / "boards.toml").write_bytes(content := text.encode(errors="surrogateescape"))
    board = {"name": "New", "options": [option("a"), option("b")]}

    with pytest.raises(InputError, match=f"boards.toml cannot be used.*({complaint})"):
        AnswerBoards(tmp_path).save(board)
    assert path.read_bytes() == content


def test_a_saved_board_keeps_its_texts_and_the_files_comments(tmp_path):
    odd = "a\"\\ #[x] = 'é\u200c"
    board = {"name": odd, "options": [option(odd, "opens", odd), option("b", "pin", "17")]}
    boards = AnswerBoards(tmp_path)
    ready_made = boards.read()

    boards.save(board)

    assert boards.read() == [*ready_made, board]
    assert (tmp_path / "boards.toml").read_text("utf-8").startswith("# Boards of answers")
    boards.delete(odd)
    assert boards.read() == ready_made
