import json
from dataclasses import replace

import numpy as np
import pytest

from mubeta._base.errors import InputError
from mubeta._recordings.recording import Cue
from mubeta._scoring.outcomes import NO_COMMAND, DecodedRun, idle_mask
from mubeta._scoring.score import Score, score_runs
from mubeta._scoring.score_text import describe_score
from mubeta._scoring.verdict import verdict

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


@pytest.mark.parametrize(("lost", "left_out"), [((19, 25), 1), ((20, 23), 1), ((20, 21), 0)])
def test_mostly_lost_trials_are_left_out_and_counted(lost, left_out):
    result = score(scripted([LEFT, RIGHT, RIGHT], [LEFT, RIGHT, RIGHT], lost=lost))

    assert (result.trials, result.trials_left_out, result.accuracy) == (3 - left_out, left_out, 1)
    assert result.correct.tolist() == [True, not left_out, True]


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
    assert describe_score(result).count("not measured") == 4  # two measures and two uses
    assert "one class" in verdict(result).headline


def test_a_stored_score_gets_the_same_verdict():
    result = replace(two_class_score(18, 20), doubts=("It blinks.",))

    stored = Score.from_summary(json.loads(json.dumps(result.summary())))

    assert verdict(stored) == verdict(result)
