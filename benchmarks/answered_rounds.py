"""Whether training on the rounds of answered questions helps, on one person's several days.

Give each day's recordings as one argument, with commas between, in order. For each day from the
third on, the first model is trained on the first day. On each day between, it is asked yes-or-no
questions in a closed loop, which use each of that day's trials once. A second model is trained on
the first day and those rounds, labelled as `mubeta start` labels them. A third has the days' true
cues instead, which is the most that the rounds could give. All are scored on the later day.

A model of one day leaves many questions unanswered. So a fourth model also takes those, labelled
by their likeliest option. Its labels are worse than any that `mubeta start` would keep.
"""

import argparse
import logging
import tempfile
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.commands import LEAD_IN_S, load
from benchmarks.questions import Loop
from mubeta import Decoder, Recording, evaluate
from mubeta._guide.round_log import round_cues
from mubeta_trainer import train


class UsedUpError(Exception):
    """The day has no more trials of the class that a round asks for."""


def questions_of_a_day(model, runs, classes, rng):
    """Return a recording of questions, one with guessed answers too, and counts of the answers."""
    trials = {
        label: [(run, cue.onset_s) for run in runs for cue in run.cues if cue.label == label][::-1]
        for label in classes
    }
    decoder, pushed, cues, guessed_cues, counts = Decoder(model), [], [], [], Counter()
    push = decoder.push
    decoder.push = lambda samples_uv: (pushed.append(samples_uv.copy()), push(samples_uv))
    loop = Loop(decoder, runs[0])
    while all(trials.values()):
        meant, rounds = str(rng.choice(["yes", "no"])), []

        def trial_for(now, meant=meant, rounds=rounds):
            if not (left := trials[now.classes[meant]]):
                raise UsedUpError
            rounds.append(now)
            return left.pop()

        with suppress(UsedUpError):
            loop.ask(["yes", "no"], trial_for)
        question = decoder._core.prompter.latest
        answer, guess = question.answer, max(question.probabilities, key=question.probabilities.get)
        cues += round_cues(rounds, answer)
        guessed_cues += round_cues(rounds, guess)
        counts.update(answers=answer is not None, wrong=answer not in (meant, None))
        counts.update({"guesses": 1, "wrong guesses": guess != meant})
        loop.play(runs[0], 0, 3)
    recording = Recording(np.hstack(pushed), runs[0].sampling_rate, runs[0].channels, tuple(cues))
    assert not cues or cues[0].onset_s > LEAD_IN_S
    return recording, replace(recording, cues=tuple(guessed_cues)), counts


def score_day(days, number, classes):
    logging.disable(logging.WARNING)
    days = [[load(path) for path in day] for day in days[: number + 1]]
    first, *between, today = days
    rng, row = np.random.default_rng(number), {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.onnx")

        def add_score(name, runs):
            train(runs, classes=classes).save(path)
            row[name] = 100 * evaluate(path, today).balanced_accuracy

        add_score("first day", first)
        asked = [questions_of_a_day(path, runs, classes, rng) for runs in between]
        recordings, guessed, counts = zip(*asked, strict=True)
        add_score("with rounds", [*first, *recordings])
        add_score("with guesses", [*first, *guessed])
        add_score("with true cues", [run for runs in days[:-1] for run in runs])
    return row | {name: float(sum(each[name] for each in counts)) for name in counts[0]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", nargs="+", type=lambda text: [*map(Path, text.split(","))])
    parser.add_argument("--classes", default="left,rest")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    numbers = range(2, len(args.days))
    tasks = (delayed(score_day)(args.days, n, args.classes.split(",")) for n in numbers)
    table = pd.DataFrame(Parallel(args.jobs)(tasks), index=[f"day {n + 1}" for n in numbers])
    table.loc["mean"] = table.mean()
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
