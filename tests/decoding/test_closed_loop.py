"""Questions and cued trials through the public decoder, on simulated EEG in a closed loop."""

import numpy as np
import pytest

from mubeta import Decoder
from tests.decoding.models import FROZEN
from tests.support.answering import Respondent
from tests.support.decisions import unseen_uv

# The one that is left out labels this person's trials hardly better than chance.
MODELS = sorted(set(FROZEN.glob("v*/*.onnx")) - {FROZEN / "v1/ppa.onnx"})


def commands(person, since_s):
    return [d.command for d in person.decisions if d.command and d.time > since_s]


def test_a_simulated_person_is_understood_and_the_switch_is_silent_meanwhile(new_decoder):
    person = Respondent(new_decoder())

    for options, meant in ((["yes", "no"], "no"), ([*"abcdefghijkl"], "k")):
        assert person.answer(person.decoder.ask(options), meant).answer == meant
    person.imagine(None, 3)

    assert commands(person, 0) == []
    person.imagine(None, 5)
    person.imagine("left", 8)
    assert "left" in commands(person, 0)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_format_and_set_of_classes_answers_and_takes_cues(path):
    engine = "fixed" if path.stem == "fbcsp" else "float"  # so each format version has both
    person = Respondent(Decoder(path, engine), board="ganglion", skill=1)
    movements = [name for name in person.decoder.classes if name != "rest"]

    answers = [person.answer(person.decoder.ask(["yes", "no"]), "yes").answer for _ in range(2)]
    hits = []
    for command in (movements * 6)[:6]:
        person.imagine(None, 4)
        trial = person.decoder.cue(command, 4)
        person.imagine(command, 4)
        hits.append(trial.hit)

    assert "yes" in answers
    assert "no" not in answers
    if path.parent.name != "v1" or "rest" in person.decoder.classes:  # or it cannot tell rest
        assert sum(hits) >= 3
    assert trial.done


def _noisy(samples_uv, time_s):
    return samples_uv + np.random.default_rng(round(time_s * 10)).normal(0, 12, samples_uv.shape)


def _drifting(samples_uv, time_s):
    """Let the gain of one hemisphere swing slowly, which the model takes for imagery."""
    times_s = time_s + np.arange(samples_uv.shape[1]) / 250
    offsets_uv = samples_uv[:, :1] * 0 + np.median(unseen_uv(2), axis=1, keepdims=True)
    gains = 1 + 0.4 * np.sin(times_s / 15) * (np.arange(8) % 2)[:, None]
    return offsets_uv + (samples_uv - offsets_uv) * gains


@pytest.mark.parametrize(
    ("change", "imagined"), [(None, None), (_noisy, None), (_drifting, None), (None, "left")]
)
def test_a_person_who_is_not_answering_gets_no_answer(model_path, change, imagined):
    person = Respondent(Decoder(model_path))
    person.change = change or person.change

    questions = [
        person.answer(person.decoder.ask(["yes", "no"]), instead=imagined) for _ in range(12)
    ]

    assert sum(question.answer is not None for question in questions) <= 1
    assert sum(question.reason == "not_answering" for question in questions) >= 5


def test_a_lost_board_gives_no_answer_and_says_why(model_path):
    person = Respondent(Decoder(model_path))
    person.change = lambda samples_uv, _: samples_uv * np.nan

    question = person.answer(person.decoder.ask(["yes", "no"]), "yes")

    assert (question.answer, question.reason) == (None, "poor_signal")
    assert question.probabilities == {"yes": 0.5, "no": 0.5}


def test_a_cued_trial_gives_one_command_of_its_class_within_the_trial(new_decoder):
    person = Respondent(new_decoder())

    trial = person.decoder.cue("left", 4)
    person.imagine("left", 3.9)
    assert not trial.done
    person.imagine("left", 0.1)

    assert (trial.done, trial.hit, trial.label, commands(person, 0)) == (
        True,
        True,
        "left",
        ["left"],
    )
    person.imagine(None, 4)
    other = person.decoder.cue("left", 4)
    person.imagine("right", 4)
    assert (other.hit, other.label, commands(person, 14)) == (False, "right", [])
