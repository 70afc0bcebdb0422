"""A person's progress over the days, for the page's chart and for `mubeta info FOLDER`."""

from collections import Counter
from collections.abc import Sequence

from mubeta._base.console import table, wrapped
from mubeta._guide.folder import Folder
from mubeta._guide.journal import Attempt
from mubeta._guide.session import Step
from mubeta._web.views import Day, PracticeTotals, ProgressView


class ProgressStep(Step):
    name, title = "progress", "Progress"

    def prepare(self) -> None:
        self._view = progress_of(self.session.folder)

    def state(self) -> ProgressView:
        return self._view


def progress_of(folder: Folder) -> ProgressView:
    """Return each day on which there were trials or a new model, oldest first."""
    runs = [run for run in folder.runs() if run.trials or run.rounds]
    models = {m.when[:10]: m for m in folder.models() if m.score and not m.is_tuned}
    history = folder.history()
    dates = {*models, *(run.when[:10] for run in runs), *(each.time[:10] for each in history)}
    days: list[Day] = []
    for date in sorted(dates):
        days_runs, model = [run for run in runs if run.when[:10] == date], models.get(date)
        days.append(
            {
                "day": date,
                "n_trials": sum(run.trials.total() for run in days_runs),
                "n_rounds": sum(run.rounds.total() for run in days_runs),
                "commands": list(model.card.commands) if model else [],
                "balanced_accuracy": model.score.balanced_accuracy
                if model and model.score
                else None,
                **practice_totals([each for each in history if each.time[:10] == date]),
            }
        )
    return {"days": days, "summary": _summary(days)}


def practice_totals(attempts: Sequence[Attempt]) -> PracticeTotals:
    outcomes = Counter(attempt.outcome for attempt in attempts)
    return {
        "n_attempts": outcomes["hit"] + outcomes["wrong"] + outcomes["miss"],
        "n_hits": outcomes["hit"],
        "n_wrong": outcomes["wrong"],
        "n_false": sum(attempt.n_false for attempt in attempts),
        "rest_s": round(sum(attempt.rest_s for attempt in attempts), 1),
    }


def _summary(days: Sequence[Day]) -> str:
    if not days:
        return "There are no trials yet."
    n_trials, n_rounds = (sum(day[name] for day in days) for name in ("n_trials", "n_rounds"))  # type: ignore[literal-required]
    text = (
        f"{len(days)} day{'s' * (len(days) > 1)}, with {n_trials} cued trials and {n_rounds} "
        "rounds of answered questions."
    )
    trained = [day for day in days if day["commands"]]
    comparable = [day for day in trained if day["commands"] == trained[-1]["commands"]]
    if len(comparable) > 1:
        first, last = (
            f"{day['balanced_accuracy']:.0%} on {day['day']}"
            for day in (comparable[0], comparable[-1])
        )
        text += (
            f" The model of {', '.join(comparable[0]['commands'])} recognised {first}, and {last}."
        )
    return text


def describe_progress(progress: ProgressView) -> str:
    def row(day: Day) -> list[str]:
        accuracy, n_attempts = day["balanced_accuracy"], day["n_attempts"]
        return [
            day["day"],
            str(day["n_trials"]),
            str(day["n_rounds"]),
            "-" if accuracy is None else f"{accuracy:.0%}",
            f"{day['n_hits'] / n_attempts:.0%} of {n_attempts}" if n_attempts else "-",
        ]

    heads = ["Day", "Trials", "Rounds", "Recognised", "Hits in practice"]
    rows = table([heads, *map(row, progress["days"])]) if progress["days"] else ""
    return f"{wrapped(progress['summary'])}\n\n{rows}".rstrip()
