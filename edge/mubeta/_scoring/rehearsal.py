"""Estimates how well questions and cued trials would work, by simulating them on recorded trials.

The simulation, which is called a rehearsal, uses the same rules as the live decoder.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mubeta._base.arrays import Floats
from mubeta._decoding.ballot import Ballot
from mubeta._decoding.belief import MEMORY_S, Belief
from mubeta._decoding.dealing import deal
from mubeta._decoding.prompts import CuedTrial
from mubeta._decoding.question_rule import READING_S, USUAL_ERROR_RATE, USUAL_MOST_ROUNDS
from mubeta._decoding.responses import Responses
from mubeta._decoding.trial_rule import TRIAL_RANGE_S, TrialRule
from mubeta._model.card import ModelCard
from mubeta._model.class_responses import Calibration, Response, states_of
from mubeta._model.file import Model
from mubeta._recordings.recording import REST
from mubeta._scoring.calibrating import TrialScores, calibrate
from mubeta._scoring.figures import CuedFigures, QuestionFigures, Rehearsal
from mubeta._scoring.outcomes import SLACK_S, DecodedRun

_N_QUESTIONS = 100  # the share of right answers then has a standard error of 5% at most
_ENOUGH_CUED_TRIALS = 300  # for a standard error of 3%; with many more, some runs are skipped
# The belief is reset after this many questions. Trials are drawn with replacement, so a longer
# sitting would learn the very trials that it is tested on.
_QUESTIONS_PER_SITTING = 5


@dataclass(frozen=True, eq=False)
class _Part:
    """Runs with the trials to test, and a calibration that was not fitted to those trials."""

    runs: Sequence[DecodedRun]
    calibration: Calibration


def rehearse(runs: Sequence[DecodedRun], model: Model) -> Rehearsal:
    """Rehearse with a model's stored calibration, on runs that the model has decoded."""
    return _rehearsal([_Part(runs, model.calibration())], partial(Responses.of, model))


def rehearse_held_out(runs: Sequence[DecodedRun], card: ModelCard) -> Rehearsal:
    """Rehearse with two-fold cross-validation. Each class's trials alternate between the folds."""
    counters = {name: itertools.count() for name in card.classes}
    odd = [np.array([next(counters[cue.label]) % 2 for cue in run.cues], bool) for run in runs]
    halves = [
        [run.with_cues(is_odd == wanted) for run, is_odd in zip(runs, odd, strict=True)]
        for wanted in (False, True)
    ]
    parts = [
        _Part(tried, calibration)
        for tried, seen in itertools.permutations(halves)
        if (calibration := calibrate(TrialScores.of(seen, Responses(card)), card))
    ]
    return _rehearsal(parts, partial(Responses, card))


def _rehearsal(parts: Sequence[_Part], new_responses: Callable[[], Responses]) -> Rehearsal:
    rng, questions, trials = np.random.default_rng(0), [], []
    for part in parts:
        responses = new_responses()
        for run in part.runs:
            assert run.trace is not None
            readings = responses.readings_of(run.trace)[_resting(run)]
            responses.resting.extend(readings[-(responses.resting.maxlen or 0) :].tolist())
        n_trials = len(parts) * sum(len(run.cues) for run in part.runs)
        for run in part.runs[:: max(n_trials // _ENOUGH_CUED_TRIALS, 1)]:
            trials += _cued_trials(run, new_responses(), part.calibration.trial)
        response = part.calibration.round
        response = replace(response, projection=responses.frame(response).projection)
        scores = TrialScores.of(part.runs, responses)
        questions += _questions(scores, response, responses.card, _N_QUESTIONS // len(parts), rng)
    return Rehearsal(_cued_figures(trials), _question_figures(questions))


def _questions(
    trials: TrialScores, response: Response, card: ModelCard, n: int, rng: np.random.Generator
) -> list[tuple[bool, bool, float]]:
    """Simulate `n` yes-or-no questions. Each round draws a recorded trial of the required class.

    Return for each question whether its answer was right, whether it was wrong, and its seconds.
    """
    last_hop = min(response.last_hop, trials.scores.shape[1] - 1)
    scores, states = trials.averaged(min(response.first_hop, last_hop), last_hop)
    class_states = np.array([states_of(card).index(name) for name in card.classes])
    if not np.isin(class_states, states).all():
        return []
    features: dict[int, Floats] = {k: scores[states == k] @ response.projection.T for k in states}
    clean_share = len(states) / len(trials.states)  # a spoiled round takes time too
    round_s = (READING_S + response.last_hop * card.hop_samples / card.sampling_rate) / clean_share
    results = []
    for number in range(n):
        if number % _QUESTIONS_PER_SITTING == 0:
            belief, trust = Belief.prior(response), 0.0
        ballot, meant = Ballot(response, belief, class_states, 2, trust), number % 2
        outcome, n_rounds = None, 0
        while outcome is None:
            dealt = deal(ballot.probabilities(), belief, class_states, rng)
            pool = features[dealt.option_states[meant]]
            ballot.count(pool[rng.integers(len(pool))], dealt)
            belief, n_rounds = ballot.belief(), n_rounds + 1
            outcome = ballot.outcome(USUAL_ERROR_RATE, USUAL_MOST_ROUNDS - n_rounds)
        trust = (1.0 if isinstance(outcome, int) else trust) * math.exp(
            -n_rounds * round_s / MEMORY_S
        )
        results.append((outcome == meant, outcome == 1 - meant, n_rounds * round_s))
    return results


def _cued_trials(
    run: DecodedRun, responses: Responses, response: Response
) -> list[tuple[bool, CuedTrial, float | None]]:
    """Run each trial after the baseline as a cued trial.

    A rest trial is cued as imagery, to represent a person who does not try. Return for each trial
    whether the person tried, the `CuedTrial`, and the seconds from its cue to its command.
    """
    assert run.trace is not None
    card, trace, results = responses.card, run.trace, []
    readings = responses.readings_of(trace)
    commands, resting, n_done = itertools.cycle(card.commands), _resting(run), 0
    for cue in run.cues:
        first = max(n_done, int(trace.times_s.searchsorted(cue.onset_s + SLACK_S)))
        responses.resting.extend(readings[n_done:first][resting[n_done:first]].tolist())
        n_done = first
        if cue.onset_s < run.baseline_s - SLACK_S or cue.duration_s < TRIAL_RANGE_S[0]:
            continue
        cued, delay_s = next(commands) if cue.label == REST else cue.label, None
        seconds = min(cue.duration_s, TRIAL_RANGE_S[1])
        rule = TrialRule(cued, seconds, responses, response, time_s=cue.onset_s)
        end = min(first + card.whole_hops(seconds) + 2, len(trace.times_s))
        for hop in trace.hops(card, first, end):
            n_done += 1
            if rule.take(hop):
                delay_s = hop.time_s - cue.onset_s
            if rule.prompt.done:
                break
        results.append((cue.label != REST, rule.prompt, delay_s))
    return results


def _resting(run: DecodedRun) -> NDArray[np.bool_]:
    """Mark the clean hops of a run's trace in which nothing was imagined."""
    assert run.trace is not None
    resting = run.trace.clean.copy()
    resting[run.trace.decided] &= run.idle | (run.times_s <= run.baseline_s)
    return resting


def _question_figures(results: Sequence[tuple[bool, bool, float]]) -> QuestionFigures | None:
    return QuestionFigures(*np.mean(results, axis=0).round(3).tolist()) if results else None


def _cued_figures(results: Sequence[tuple[bool, CuedTrial, float | None]]) -> CuedFigures | None:
    attempts = [delay_s for tried, _, delay_s in results if tried]
    delays_s = [delay_s for delay_s in attempts if delay_s is not None]
    false = [trial.hit for tried, trial, _ in results if not tried and not trial.reason]
    if not attempts:
        return None
    return CuedFigures(
        hit_rate=len(delays_s) / len(attempts),
        false_rate=sum(false) / len(false) if false else None,
        delay_s=round(float(np.median(delays_s)), 3) if delays_s else None,
    )
