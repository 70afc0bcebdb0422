"""Formats a score for the terminal: the verdicts, the measures and the tables."""

import math

from mubeta._base.console import hanging, printable, table, wrapped
from mubeta._scoring.figures import Figures
from mubeta._scoring.uses import best_verdict, uses_of
from mubeta._scoring.verdict import Verdict, verdict

_TIMES_SHOWN = 8  # columns of accuracy over time, so that the table fits 80 characters
# The range of false commands a minute never ends below this, because rest varies between days by
# more than a Poisson interval allows for.
_LEAST_FALSE_RANGE = 2.0


def describe_verdict(judgement: Verdict) -> str:
    return wrapped(f"{judgement.grade.upper()}. {judgement.headline}", judgement.advice)


def describe_uses(score: Figures) -> str:
    """Lead with the verdict for the best use, and then say what to expect of each use."""
    best, switch, uses = best_verdict(score), verdict(score), uses_of(score)
    lines = [hanging(f"{use.title:<13}{use.grade or '-':<10}", use.expectation) for use in uses]
    paragraphs = [describe_verdict(best), "\n".join(lines)]
    if best.headline != switch.headline:
        paragraphs.append(wrapped(f"As a switch: {switch.headline} {switch.advice}"))
    return "\n\n".join(paragraphs)


def describe_score(score: Figures) -> str:
    """Format the verdict, the measures, the confusion matrix and the accuracy over time."""
    paragraphs = [
        describe_uses(score),
        *map(wrapped, score.repairs),
        "\n".join(f"{name:<19}{value}" for name, value in _measures(score).items()),
        _confusion(score),
        _accuracy_over_time(score),
    ]
    return "\n\n".join(filter(None, paragraphs))


def false_range(score: Figures) -> str:
    """Describe the rate of false commands to expect on a new recording.

    It is given as a range, because a few minutes of rest hold few false commands.
    """
    if score.false_commands_per_minute is None:
        return "Its rate of false commands is unknown, and may be high."
    minutes = score.idle_s / 60
    n_false = score.false_commands_per_minute * minutes
    # roughly a 95% Poisson limit
    upper_bound = (n_false + 2 * math.sqrt(n_false + 1) + 1) / minutes
    most = math.ceil(max(upper_bound, _LEAST_FALSE_RANGE))
    return f"On a new recording, expect from 0 to {most} false commands a minute of rest."


def describe_tuning(before: Figures, after: Figures, *, helped: bool) -> str:
    def column(score: Figures) -> list[str]:
        shares = (score.hit_rate, score.wrong_command_rate, score.balanced_accuracy)
        hits, wrong, labels = ("-" if share is None else f"{share:.0%}" for share in shares)
        false_rate = score.false_commands_per_minute
        return [hits, wrong, "-" if false_rate is None else f"{false_rate:.1f}", labels]

    names = ("Right commands", "Wrong commands", "False commands a minute", "Balanced accuracy")
    rows = map(list, zip(names, column(before), column(after), strict=True))
    if not helped:
        outcome = (
            "Tuning did not help, so the new file decides as the old one does after a baseline."
        )
    elif column(before) == column(after):
        outcome = "Tuning did not help on these trials, and did no harm. The new file is tuned."
    else:
        outcome = "The new file is tuned to today."
    outcome = "\n\n".join(map(wrapped, [*before.wiring, outcome, *before.repairs]))
    return (
        f"{outcome}\n\n{table([['', 'Before', 'After'], *rows])}\n\n"
        f"On {after.trials} trials, each scored by a fit that left it out. The figures are rough."
    )


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def _measures(score: Figures) -> dict[str, str]:
    left_out = f" ({score.trials_left_out} more left out for lack of signal)"
    return {
        "Trials": f"{score.trials}{left_out if score.trials_left_out else ''}",
        "Accuracy": f"{score.accuracy:.1%}",
        "Balanced accuracy": f"{score.balanced_accuracy:.1%}, "
        f"{'above' if score.above_chance else 'not clearly above'} the chance level of "
        f"{score.chance_level:.1%} ({p_text(score.p_value)})",
        "Kappa": f"{score.kappa:.2f}",
        "Information": f"{score.bits_per_trial:.2f} bits a trial, "
        f"{score.bits_per_minute:.1f} a minute without the pauses",
        "Commands": _commands(score),
        "False commands": "not measured: too little rest"
        if score.false_commands_per_minute is None
        else f"{score.false_commands_per_minute:.1f} a minute, in {score.idle_s:.0f} s of rest",
    }


def _commands(score: Figures) -> str:
    if score.hit_rate is None:
        return "not measured: no trial could give one"
    hits = f"right in {score.hit_rate:.0%} of imagery trials"
    if score.command_delay_s is not None:
        hits += f", after {score.command_delay_s:.1f} s"
    return f"{hits}; wrong in {score.wrong_command_rate:.0%}"


def _confusion(score: Figures) -> str:
    names = [printable(name) for name in score.classes]
    rows = [[name, *map(str, row)] for name, row in zip(names, score.confusion, strict=True)]
    return table([["Cued \\ decoded", *names], *rows])


def _accuracy_over_time(score: Figures) -> str:
    if not len(score.times_from_cue_s):
        return ""
    step = -(-len(score.times_from_cue_s) // _TIMES_SHOWN)
    shown = slice((len(score.times_from_cue_s) - 1) % step, None, step)
    times = [f"{time_s:g}" for time_s in score.times_from_cue_s[shown]]
    accuracies = [f"{accuracy:.0%}" for accuracy in score.accuracy_by_time[shown]]
    return table([["Seconds from cue", *times], ["Balanced accuracy", *accuracies]])
