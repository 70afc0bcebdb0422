import json
import shutil

import pytest

from mubeta import InputError
from mubeta._guide.answer_boards import AnswerBoards
from mubeta._guide.folder import Folder
from mubeta._guide.journal import Attempt
from mubeta._guide.settings import Settings, output_options
from tests.support.cli import refusal, succeed
from tests.support.hurried import hurry
from tests.support.loopback import UdpReceiver
from tests.support.needs import ROOT

FROZEN = ROOT / "tests" / "frozen"


@pytest.fixture
def frozen(tmp_path):
    path = shutil.copytree(FROZEN / "folder-v1", tmp_path / "me")
    folder = Folder.made_if_missing(path)
    shutil.copy(FROZEN / "v2" / "auto.onnx", path / "models" / "2026-01-01_10-00-00_trained.onnx")
    shutil.copy(FROZEN / "v1" / "auto.onnx", path / "models" / "brought.onnx")
    return folder


def test_a_folder_of_version_1_opens_whole(frozen):
    settings = frozen.settings

    assert (settings.commands, settings.threshold) == (["left", "right"], 0.7)
    assert settings.left_out == ["2026-01-01_09-00-00_calibration.bdf"]
    assert settings.board == {
        "name": "cyton",
        "port": "/dev/cyton",
        "driver": "brainflow",
        "gain": 8,
        "montage": ["C3", "Cz", "C4", "FC3", "FC4", "CP3", "CP4", "Pz"],
        "rate": 250,
        "true_rate": 250,
        "options": {"timeout": "5"},
    }
    assert output_options(settings.outputs, ["left", "rest", "right"]) == {
        "serial": "COM4@115200",
        "udp": "127.0.0.1:12345",
        "osc": "127.0.0.1:12346",
        "lsl": "mubeta",
        "mqtt": "me@127.0.0.1:1883/lamp",
        "gpio": "left=17,right=27",
        "keys": "left=shift+tab,right=space",
    }
    assert frozen.chosen(frozen.models()).when == "2026-01-01 10:00:00"
    assert [(a.outcome, a.n_false) for a in frozen.history()] == [
        ("hit", 0),
        ("rest", 1),
    ]
    assert [attempt.outcome for attempt in Folder(frozen.path, simulated=True).history()] == [
        "wrong"
    ]


def test_the_optional_files_of_version_1_open_whole(frozen):
    shutil.copytree(FROZEN / "folder-v1-optional", frozen.path, dirs_exist_ok=True)
    simulated = Folder(frozen.path, simulated=True)

    assert simulated.settings.outputs == {"hold": True, "longest_hold": 5}
    assert [(run.trials.total(), run.rounds) for run in simulated.runs()] == [
        (0, {"hands": 1, "rest": 1})
    ]
    assert [(each.event, each.n_trials, each.accuracy) for each in frozen.model_events.lines()] == [
        ("found", 0, 0),
        ("compared", 20, 0.75),
        ("worse", 20, 0.75),
    ]
    assert [tuple(each.values()) for each in AnswerBoards(frozen.path).read()[1]["options"]] == [
        ("Nothing", "", ""),
        ("Again", "opens", "Room"),
        ("Music", "key", "media_play_pause"),
        ("Bell", "pin", "17"),
        ("Lamp", "send", "lamp"),
    ]


def test_a_change_keeps_the_earlier_file_and_what_was_edited_meanwhile(frozen):
    path = frozen.settings.path
    edited = path.read_text().replace("gain = 8", "gain = 6  # my own")
    path.write_text(edited, encoding="utf-8-sig")  # as Notepad saves it

    for threshold in (0.5, 0.5, None):
        frozen.settings.change(threshold=threshold)

    assert path.read_text() == edited.replace("threshold = 0.7\n", "")
    earlier = [each.read_text("utf-8-sig") for each in (frozen.path / "earlier-settings").iterdir()]
    assert sorted(earlier) == [edited.replace("0.7", "0.5"), edited]


def test_names_stay_text_in_the_file(tmp_path):
    name = "a\"\\ #[x] = 'é"
    settings = Settings.made_if_missing(tmp_path)
    for outputs in ({"keys": {name: "a"}}, {"keys": {name: "b"}, "udp": name}, {"keys": {}}):
        settings.change(board={"name": name, "montage": [name]}, outputs=outputs, model=name[:2])

        assert Settings(tmp_path).outputs == outputs
    assert Settings(tmp_path).board["montage"] == [name]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("version = 1", "version = 2\nnew = 1", "newer mubeta"),
        ("version = 1", "", "lacks the line"),
        ('name = "cyton"', "", "the board's name"),
        ("gain = 8", "gain = 7", "board.gain must be one of"),
        ("gain = 8", "gain = true", "board.gain must be one of"),
        ("montage", "montag", "Did you mean 'montage'"),
        ("threshold = 0.7", "threshold = nan", "threshold must be a number"),
        ('model = "', 'model = "../', "a file in the folder models"),
        ('["left", "right"]', '["left", "Rest"]', "a list of movements"),
        ('port = "/dev/cyton"', "port = COM4", "line 10"),
    ],
)
def test_a_mistake_is_named_and_the_file_left_alone(frozen, old, new, complaint):
    path = frozen.settings.path
    path.write_text(broken := path.read_text().replace(old, new))

    assert complaint in refusal("start", frozen.path, "--no-browser")
    with pytest.raises(InputError):
        frozen.settings.change(threshold=0.5)
    assert path.read_text() == broken


def test_a_torn_line_or_a_damaged_file_costs_nothing_else(frozen, caplog):
    with (frozen.path / "practice.jsonl").open("a") as history:
        history.write('[]\n{"time": "2026-01-0')
    (frozen.path / "models" / "cut.onnx").write_bytes(b"\x08")
    (frozen.path / "recordings" / "empty.bdf").touch()

    last = Attempt(recording="a", model="a", cue="left", outcome="miss", n_false=0, rest_s=1.0)
    frozen.practice.add(last)

    assert frozen.history()[2:] == [last]
    assert "practice.jsonl that cannot be read: 2" in caplog.text
    assert (len(frozen.models()), frozen.runs()) == (2, [])


def test_the_simulated_persons_files_never_serve_a_real_head(yesterdays_folder):
    folder = Folder(yesterdays_folder)

    assert Folder(yesterdays_folder, simulated=True).runs()
    assert folder.runs() == folder.models() == []
    assert "has no model" in refusal("run", yesterdays_folder, "--board", "cyton")


def test_run_takes_the_folder_as_it_is_and_options_win(yesterdays_folder, monkeypatch):
    hurry(40, monkeypatch.setattr)
    run = ("run", yesterdays_folder, "--json", "--seconds", 1, "--baseline", 0)
    with UdpReceiver() as receiver:
        Settings(yesterdays_folder).change(outputs={"udp": receiver.address}, threshold=1)
        before = {path: path.stat().st_mtime for path in yesterdays_folder.rglob("*")}

        silent = succeed(*run)

        assert json.loads(receiver.recv(4096))["data"] == silent.objects[0]
    assert "A threshold of 1" in silent.err
    assert "A threshold of 1" not in succeed(*run, "--threshold", 0.5).err
    assert before == {path: path.stat().st_mtime for path in yesterdays_folder.rglob("*")}


@pytest.mark.parametrize(("named", "threshold"), [("real.onnx", 0.9), ("a_simulated.onnx", None)])
def test_run_does_not_give_one_models_threshold_to_another(
    yesterdays_folder, model_path, monkeypatch, named, threshold
):
    """An earlier release could leave a simulated model's name in a real person's settings."""
    shutil.copy(model_path, yesterdays_folder / "models" / "real.onnx")
    Settings(yesterdays_folder).change(board={"name": "cyton"}, model=named, threshold=0.9)

    def refuse(_model, args):
        raise InputError(f"{args.model.name} at {args.threshold}")

    monkeypatch.setattr("mubeta._cli.run.open_decoder", refuse)

    assert f"real.onnx at {threshold}" in refusal("run", yesterdays_folder)


def test_what_is_missing_is_named(yesterdays_folder, model_path, tmp_path):
    assert "has no mubeta.toml" in refusal("run", tmp_path)
    assert "Add --board" in refusal("run", model_path)
    assert "is a file" in refusal("start", model_path)
    Settings(yesterdays_folder).change(model="gone.onnx")
    assert "cannot use gone.onnx" in refusal("run", yesterdays_folder)
