import json
from dataclasses import replace

import numpy as np
import pytest

from mubeta._errors import InputError
from mubeta._recordings.recording import Cue
from mubeta._scoring.outcomes import NO_COMMAND, DecodedRun, idle_mask
from mubeta._scoring.score import Score, score_runs
from mubeta._scoring.verdict import describe_score, verdict

CLASSES = ("left", "right", "rest")
LEFT, RIGHT, RESTING = range(3)
WINDOW_S = 2.0


def scripted(truths, answers, *, commands=None, classes=CLASSES, trial_s=4.0, lost=(0, 0)):
    """Make a run with a cue at 10 s, 20 s and so on, each answered from 1.5 s after it."""
    cues = tuple(Cue(10.0 * n, trial_s, classes[truth]) for n, truth in enumerate(truths, 1))
    times_s = np.arange(20, 100 * len(cues) + 101) / 10
    times_s = times_s[(times_s <= lost[0]) | (times_s > lost[1])]
    labels = np.zeros(len(times_s), dtype=int)
    for cue, answer in zip(cues, answers, strict=True):
        labels[(times_s >= cue.onset_s + 1.5) & (times_s <= cue.end_s)] = answer
    fired = np.array([(commands or {}).get(time_s, NO_COMMAND) for time_s in times_s])
    idle = idle_mask(times_s, cues, WINDOW_S)
    return DecodedRun(times_s, np.eye(len(classes))[labels], fired, cues, idle)


def score(*runs, classes=CLASSES):
    return score_runs(runs, classes, WINDOW_S)


def two_class_score(n_right, n_trials):
    """Score `n_trials` of each hand, of which `n_right` get the right answer and command."""
    truths = [LEFT, RIGHT] * n_trials
    answers = [truth if n < 2 * n_right else 1 - truth for n, truth in enumerate(truths)]
    commands = {10.0 * n + 2: answer for n, answer in enumerate(answers, 1)}
    return score(scripted(truths, answers, commands=commands))


def test_runs_are_pooled_in_order():
    result = score(scripted([LEFT, LEFT, LEFT], [LEFT, RIGHT, LEFT]), scripted([RIGHT], [RIGHT]))

    assert result.confusion.tolist() == [[2, 1, 0], [0, 1, 0], [0, 0, 0]]
    assert result.correct.tolist() == [True, False, True, True]
    assert (result.trials, result.accuracy, result.chance_level) == (4, 0.75, 0.5)
    assert result.balanced_accuracy == pytest.approx(5 / 6)


def test_answer_is_the_highest_mean_over_windows_that_lie_within_the_imagery():
    run = scripted([RIGHT], [LEFT])
    run.probabilities[(run.times_s >= 12.5) & (run.times_s <= 14)] = [0.51, 0.49, 0]
    run.probabilities[run.times_s == 12.5] = [0.4, 0.6, 0]
    assert score(run).accuracy == 0

    run.probabilities[run.times_s == 14] = [0.4, 0.6, 0]
    assert score(run).accuracy == 1


def test_a_short_trial_is_answered_by_its_last_decision():
    assert score(scripted([RIGHT], [RIGHT], trial_s=1.5)).accuracy == 1


@pytest.mark.parametrize(("lost", "left_out"), [((19, 25), 1), ((20, 23), 1), ((20, 21), 0)])
def test_mostly_lost_trials_are_left_out_and_counted(lost, left_out):
    result = score(scripted([LEFT, RIGHT, RIGHT], [LEFT, RIGHT, RIGHT], lost=lost))

    assert (result.trials, result.trials_left_out, result.accuracy) == (3 - left_out, left_out, 1)
    assert result.correct.tolist() == [True, not left_out, True]


def test_a_trial_at_the_very_start_is_not_taken_for_lost():
    run = replace(scripted([LEFT], [LEFT]), cues=(Cue(0, 3, "left"),))
    assert score(run).trials == 1


@pytest.mark.parametrize("lost", [(9, 15), (0, 99)])
def test_nothing_to_score_is_refused(lost):
    with pytest.raises(InputError, match="None of the 1 trials"):
        score(scripted([LEFT], [LEFT], lost=lost))


def test_a_hit_is_a_right_first_command_from_a_second_after_the_cue_to_just_after_the_end():
    commands = {10.5: RIGHT, 11.0: LEFT, 22.0: RIGHT, 23.0: LEFT, 35.5: RIGHT, 45.6: RIGHT}
    truths = [LEFT, LEFT, RIGHT, RIGHT, RESTING]
    result = score(scripted(truths, truths, commands=commands))

    assert (result.hit_rate, result.wrong_command_rate) == (0.5, 0.25)
    assert result.command_delay_s == 3.25


def test_the_baseline_holds_neither_misses_nor_rest():
    run = scripted([LEFT] * 4, [LEFT] * 4, commands={32.0: LEFT, 42.0: LEFT})

    result = score(replace(run, baseline_s=30))

    assert (result.trials, result.hit_rate) == (4, 1)
    assert result.idle_s == pytest.approx(2 * 3.1)


def test_false_commands_are_counted_over_the_idle_time_that_was_decoded():
    commands = {5.0: LEFT, 12.0: LEFT, 16.0: LEFT, 22.0: RIGHT}
    result = score(scripted([LEFT, RESTING], [LEFT, RESTING], commands=commands, lost=(25, 28)))

    assert result.idle_s == pytest.approx(8.1 + 13.1 - 3)
    assert result.false_commands_per_minute == pytest.approx(2 * 60 / 18.2)


def test_trials_of_unknown_classes_are_not_idle():
    cues = [Cue(10, 4, "feet"), Cue(20, 4, "rest")]
    idle = idle_mask(np.array([10, 10.1, 16.9, 17, 22]), cues, WINDOW_S)
    assert idle.tolist() == [True, False, False, True, True]


def test_accuracy_by_time_rises_when_the_answers_come():
    result = score(scripted([LEFT, LEFT, RIGHT], [LEFT, LEFT, RIGHT]))

    assert result.times_from_cue_s[[0, -1]].tolist() == [0.25, 4]
    assert np.array_equal(result.accuracy_by_time, np.where(result.times_from_cue_s < 1.5, 0.5, 1))


def test_a_perfect_choice_of_two_is_a_bit_a_trial():
    result = two_class_score(10, 10)
    assert (result.bits_per_trial, result.bits_per_minute) == (1, 15)


def test_always_answering_the_commonest_class_is_not_above_chance():
    result = score(scripted([RESTING] * 45 + [LEFT] * 5, [RESTING] * 50))
    assert (result.accuracy, result.p_value, result.above_chance) == (0.9, 1, False)


def test_what_cannot_be_measured_is_null_in_json():
    run = scripted([RESTING], [RESTING])
    result = score(replace(run, idle=np.zeros_like(run.idle)))
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))

    assert summary == result.summary()
    assert summary["hit_rate"] is summary["false_commands_per_minute"] is None
    assert summary["above_chance"] is False
    assert describe_score(result).count("not measured") == 2
    assert "one class" in verdict(result).headline


@pytest.mark.parametrize(
    ("n_right", "n_trials", "grade", "words"),
    [
        (4, 4, "fair", "too few trials"),
        (2, 4, "unusable", "too few trials"),
        (22, 40, "unusable", "at chance"),
        (26, 40, "unusable", "wrong command"),
        (28, 40, "fair", "where a mistake does no harm"),
        (36, 40, "good", "the command that is meant"),
    ],
)
def test_the_verdict_follows_the_score(n_right, n_trials, grade, words):
    judgement = verdict(two_class_score(n_right, n_trials))

    assert judgement.grade == grade
    assert words in judgement.headline


@pytest.mark.parametrize(
    ("change", "grade", "words"),
    [
        ({}, "good", "mubeta run"),
        ({"false_commands_per_minute": 2.0}, "fair", "raise --threshold"),
        ({"false_commands_per_minute": 5.0}, "unusable", "raise --threshold"),
        ({"hit_rate": 0.6, "wrong_command_rate": 0.0}, "fair", "lower --threshold"),
        ({"hit_rate": 0.0, "wrong_command_rate": 0.0}, "unusable", "mubeta tune"),
        ({"doubts": ("It blinks.",)}, "doubtful", "It blinks."),
        ({"hit_rate": 0.0, "signal_trouble": ("C3 was flat.",)}, "unusable", "C3 was flat."),
    ],
)
def test_good_labels_are_graded_by_their_commands(change, grade, words):
    judgement = verdict(replace(two_class_score(18, 20), **change))

    assert judgement.grade == grade
    assert words in judgement.advice


def test_sides_by_coin_toss_are_unusable_and_the_better_switch_is_named():
    truths = [LEFT] * 20 + [RIGHT] * 20 + [RESTING] * 20
    answers = [RESTING] * 4 + [LEFT, RIGHT] * 18 + [RESTING] * 20
    commands = {10.0 * n + 2: answer for n, answer in enumerate(answers, 1) if answer != RESTING}
    result = score(scripted(truths, answers, commands=commands))

    judgement = verdict(result)

    assert result.above_chance
    assert (judgement.grade, "coin toss" in judgement.headline) == ("unusable", True)
    assert "--classes right,rest" in judgement.advice


def test_a_stored_score_gets_the_same_verdict():
    result = replace(two_class_score(18, 20), doubts=("It blinks.",))

    stored = Score.from_summary(json.loads(json.dumps(result.summary())))

    assert verdict(stored) == verdict(result)


def test_text_gives_the_score_beside_chance():
    text = describe_score(two_class_score(18, 20))

    assert text.startswith("GOOD. ")
    assert "90.0%, above the chance level of 50.0% (p < 0.001)" in text
    assert ["left", "18", "2", "0"] in [line.split() for line in text.splitlines()]
    assert max(map(len, text.splitlines())) <= 80


def test_class_names_cannot_steer_the_terminal():
    classes = ("\x1b[2J", "böse")
    text = describe_score(score(scripted([0, 1], [0, 1], classes=classes), classes=classes))

    assert "\x1b" not in text
    assert "böse" in text
