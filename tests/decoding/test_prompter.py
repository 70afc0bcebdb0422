"""Opening and ending questions and cued trials, and which hops count as rest meanwhile."""

import numpy as np
import pytest

from mubeta import Decoder
from tests.decoding.models import FROZEN
from tests.support.answering import Respondent, hop_at
from tests.support.decisions import core_of, unseen_uv


def commands(person, since_s):
    return [d.command for d in person.decisions if d.command and d.time > since_s]


@pytest.mark.parametrize(
    "interrupt",
    [
        lambda decoder, prompt: prompt.cancel(),
        lambda decoder, prompt: decoder.ask(["a", "b"]),
        lambda decoder, prompt: decoder.cue("rest", 4),
        lambda decoder, prompt: decoder.take_baseline(),
    ],
)
def test_a_cancelled_question_or_trial_has_no_result(model_path, interrupt):
    person = Respondent(Decoder(model_path))
    for open_one in (lambda d: d.cue("left", 4), lambda d: d.ask(["yes", "no"])):
        prompt = open_one(person.decoder)

        interrupt(person.decoder, prompt)
        person.imagine("left", 2.9)

        assert (prompt.done, prompt.reason, commands(person, 0)) == (True, "cancelled", [])


def test_a_question_waits_for_the_baseline_and_a_trial_cannot(model_path):
    decoder = Decoder(model_path, baseline_s=20)

    assert decoder.cue("left", 4).reason == "baseline"
    assert decoder.ask(["yes", "no"]).round.start_s == 20


def test_an_older_model_first_takes_ten_seconds_of_rest_for_the_size_of_its_noise():
    person = Respondent(Decoder(FROZEN / "v1/auto.onnx"), board="ganglion", baseline_s=0)

    question = person.decoder.ask(["yes", "no"])

    assert question.round.start_s == pytest.approx(11.9)
    assert person.answer(question, "no").answer == "no"
    assert person.decoder.ask(["yes", "no"]).round.start_s == pytest.approx(person.time_s + 2)


def test_the_rounds_depend_on_the_samples_but_not_on_the_engine_or_how_they_are_cut(model_path):
    def rounds(engine, n_pieces, start=0):
        decoder, samples_uv = Decoder(model_path, engine, baseline_s=5), unseen_uv(21)[:, start:]
        decoder.push(samples_uv[:, :1250])
        question = decoder.ask([*"abcdef"])
        first = question.round
        for piece in np.array_split(samples_uv[:, 1250:2600], n_pieces, axis=1):
            decoder.push(piece)
        return first, question.round.number, question.probabilities

    assert rounds("float", 1) == rounds("float", 333)
    assert rounds("float", 1)[:2] == rounds("fixed", 1)[:2]
    assert rounds("float", 1)[0] != rounds("float", 1, start=25)[0]


def play(prompter, numbers, *, in_baseline=False, scores=(0, 0), **changes):
    hops = (hop_at(number, scores, **changes) for number in numbers)
    return [prompter.take(hop, in_baseline=in_baseline, stale=False) for hop in hops]


def new_prompter(version="v3"):
    return core_of(FROZEN / version / "auto.onnx", "fixed", baseline_s=0).prompter


def test_clean_hops_are_rest_except_in_a_prompt_and_for_a_window_and_a_second_after_it():
    prompter = new_prompter()
    resting = prompter.responses.resting
    play(prompter, [1, 2])
    play(prompter, [3], clean=False)
    assert (len(resting), prompter.cued_class()) == (2, None)

    trial = prompter.cue("left", 4, 0, start_s=0.3)
    play(prompter, range(4, 43))
    assert (trial.done, trial.end_s, prompter.cued_class()) == (False, 4.3, "left")
    play(prompter, range(43, 73))
    assert (trial.done, prompter.cued_class(), prompter.n_busy_hops) == (True, None, 1)
    play(prompter, [73])
    assert (len(resting), prompter.n_busy_hops) == (2, 0)
    play(prompter, [74])
    assert (len(resting), prompter.n_busy_hops) == (3, 0)


def test_a_trials_command_is_passed_on():
    prompter = new_prompter()
    play(prompter, range(100))

    prompter.cue("left", 4, 0, start_s=10)

    assert [*filter(None, play(prompter, range(101, 141), scores=(8, 0)))] == ["left"]


def test_a_question_gathers_rest_during_the_baseline_or_until_an_older_model_has_enough():
    in_baseline, waiting, interrupted = (new_prompter("v2") for _ in range(3))

    assert in_baseline.ask(["a", "b"], 0.02, 25, baseline_left_s=5).round.start_s == 5
    for prompter in (waiting, interrupted):
        prompter.ask(["a", "b"], 0.02, 25, baseline_left_s=0)
    interrupted.cue("left", 60, 0)
    play(in_baseline, range(1, 51), in_baseline=True)
    play(in_baseline, range(51, 60))
    for prompter in (waiting, interrupted):
        play(prompter, range(1, 130))

    counts = [len(each.responses.resting) for each in (in_baseline, waiting, interrupted)]
    assert counts == [50, 119, 0]
    assert waiting.cued_class() is None


def test_rest_is_forgotten_at_a_new_baseline_or_a_new_gain():
    prompter = new_prompter()
    for forget in (prompter.start_again, lambda: play(prompter, [9], clean=False, rescaled=True)):
        play(prompter, range(5))

        forget()

        assert not prompter.responses.resting


def test_the_reading_time_applies_to_the_next_round_and_to_later_questions():
    prompter = new_prompter()
    prompter.set_reading_s(3)
    question = prompter.ask(["a", "b"], 0.02, 25, baseline_left_s=0)
    first = question.round

    prompter.set_reading_s(7)
    play(prompter, range(1, round(10 * first.end_s) + 1))

    assert (first.start_s, question.round.start_s) == pytest.approx((3, first.end_s + 7))
