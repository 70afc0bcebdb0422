from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from mubeta import Decision
from mubeta._boards.simulated import SimulatedBoard
from mubeta._live import cued_run
from mubeta._live.cursor_game import TRIALS, Practice
from mubeta._live.decoding import Decoding
from mubeta._model.file import read_model
from mubeta._recordings.reading import read_recording
from mubeta._simulator import SimulatedPerson
from tests.decoding.models import FROZEN
from tests.support.boards import wait_until
from tests.support.decisions import core_of
from tests.support.scripted_board import ScriptedBoard

CLASSES = ["left", "right", "rest"]
DECODER = SimpleNamespace(
    baseline_left_s=0,
    card=SimpleNamespace(classes=CLASSES),
    model=read_model(FROZEN / "v3/auto.onnx"),
)
SOUND = SimpleNamespace(dead=set())  # a watch that finds no electrode railed or flat


def decoding_with(decoder):
    return SimpleNamespace(decoder=decoder, fresh=[], store_settings_in=lambda recorder: None)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(cued_run, "SHOW_WITHIN_S", 1000)


def test_a_round_gives_no_cue_while_the_baseline_is_being_taken(tmp_path):
    decoder = SimpleNamespace(baseline_left_s=12, card=SimpleNamespace(classes=CLASSES))
    decoding = decoding_with(decoder)
    practice = Practice(ScriptedBoard(), decoding, SOUND, tmp_path)

    practice.resume()

    assert (practice.round.phase, practice.round.phase_left_s) == ("baseline", 12)
    practice.close()


@pytest.mark.parametrize(
    ("baseline_left_s", "dead", "phase"), [(30, set(), "baseline"), (0, {"C3"}, "paused")]
)
def test_a_new_baseline_or_a_dead_electrode_calls_the_trial_off(
    tmp_path, baseline_left_s, dead, phase
):
    decoder, watch = SimpleNamespace(**vars(DECODER)), SimpleNamespace(dead=set())
    practice = Practice(ScriptedBoard(), decoding_with(decoder), watch, tmp_path)
    practice.resume()
    while practice.round.phase != "trial":
        practice.round.shown(practice.round.n_cues)
        practice.take(np.zeros((2, 25)))

    decoder.baseline_left_s, watch.dead = baseline_left_s, dead
    for _ in range(200):
        practice.take(np.zeros((2, 25)))
    practice.close()

    assert (practice.round.phase, practice.round.n_cues, practice.hits) == (phase, 1, [])


def test_after_a_round_the_simulated_person_imagines_by_turns_again(tmp_path):
    play(tmp_path, lambda cue: cue, board=(board := SimulatedBoard(seed=0)))

    assert {board.imagining_at(time_s) for time_s in range(60)} == {None, "left", "right"}


def play(folder, answer, quality="ok", board=None):
    """Play a round with a decoder that gives 60% to `answer(cue)`; return the hits by class."""
    board = board or ScriptedBoard()
    decoding = decoding_with(DECODER)
    practice = Practice(board, decoding, SOUND, folder)
    practice.resume()
    cues, time_s = [], 0
    while practice.round.phase != "ended":
        if practice.round.phase == "cue":
            cues.append(practice.round.label)
            practice.round.shown(practice.round.n_cues)
        label, time_s = answer(practice.round.label or "rest"), time_s + 0.1
        probabilities = dict.fromkeys(CLASSES, 0.2) | {label: 0.6}
        decoding.fresh = [Decision(time_s, label, probabilities, None, quality, {})]
        practice.take(np.zeros((len(board.channels), 25)))
    practice.close()
    return Counter(cue for cue, hit in zip(cues, practice.hits, strict=True) if hit)


def test_a_modest_but_right_decoder_hits_every_target(tmp_path):
    assert play(tmp_path, lambda cue: cue) == dict.fromkeys(CLASSES, TRIALS)


def test_one_answer_to_everything_hits_only_its_own_target(tmp_path):
    assert play(tmp_path, lambda cue: "left") == {"left": TRIALS}


def test_a_bad_signal_does_not_move_the_cursor(tmp_path):
    assert play(tmp_path, lambda cue: cue, quality="artifact") == {"rest": TRIALS}


def test_a_round_is_saved_whole_under_a_free_name(tmp_path):
    (tmp_path / "practice-1.bdf").write_text("precious")
    play(tmp_path, lambda cue: cue)
    cues = read_recording(tmp_path / "practice-2.bdf").cues
    assert Counter((cue.label, cue.duration_s) for cue in cues) == {
        (label, 6): TRIALS for label in CLASSES
    }
    assert (tmp_path / "practice-1.bdf").read_text() == "precious"


def test_a_folder_that_cannot_be_written_ends_the_round_and_nothing_else(tmp_path):
    decoding = decoding_with(DECODER)
    practice = Practice(ScriptedBoard(), decoding, SOUND, tmp_path / "gone")
    practice.resume()
    wait_until(lambda: practice.take(np.zeros((2, 1))) or practice.round.phase == "ended")
    practice.close()
    assert "does not exist" in practice.round.recorder.failure
    assert not practice.finished


def test_after_a_poor_round_it_says_that_the_leads_may_be_swapped(model_path, tmp_path):
    decoder, person = core_of(model_path, baseline_s=10), SimulatedPerson(seed=4, skill=1)
    board = ScriptedBoard(channels=("C4", "Cz", "C3", "FC4", "FC3", "CP4", "CP3", "Pz"))
    decoding = Decoding(decoder, board)
    practice = Practice(board, decoding, SOUND, tmp_path)
    practice.resume()

    while practice.round.phase != "ended":
        if practice.round.phase == "cue":
            practice.round.shown(practice.round.n_cues)
        samples_uv = person.generate(125, None if board.cue == "rest" else board.cue)
        decoding.take(samples_uv)
        practice.take(samples_uv)

    practice.close()
    assert b"BAD_mubeta baseline_s=10.0" in practice.round.recorder.path.read_bytes()
    advice = wait_until(lambda: practice.wiring.advice)
    assert advice.endswith("--montage C3,Cz,C4,FC3,FC4,CP3,CP4,Pz")
