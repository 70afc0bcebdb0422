"""The table of `--trials-csv`, which has one row for each cued trial."""

import csv
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._base.files import check_writable, creating, keep_copy, replacing
from mubeta._model.card import ModelCard
from mubeta._scoring.outcomes import NO_COMMAND, DecodedRun, trial_outcomes

_log = logging.getLogger(__name__)

COLUMNS = ("recording", "onset_s", "duration_s", "class", "label", "command", "command_delay_s")
ENCODING = "utf-8-sig"  # without the byte order mark, Excel misreads names with accents
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_trials_csv(path: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuse a table that could not be written, before any long work is done for it."""
    if path is None:
        return
    if path.suffix.lower() != ".csv":
        raise InputError(f"The table of trials is CSV, not {path.name}. End its name with .csv.")
    check_writable(path, inputs=inputs)
    if _is_other_file(path):
        raise InputError(f"{path} exists, and is no table of trials. Choose another name.")


def _is_other_file(path: Path) -> bool:
    """Return whether the path holds something other than a table of trials."""
    if not path.exists():
        return False
    with path.open(encoding=ENCODING, errors="replace") as file:
        start = file.readline(200)
    return bool(start) and not start.startswith(",".join(COLUMNS))


def write_trials_csv(path: Path, runs: Iterable[tuple[str, DecodedRun]], card: ModelCard) -> None:
    """Write the trials in the order of recording. An earlier table is kept beside the new one."""
    by_name: dict[str, list[list[str]]] = {}
    for name, run in runs:
        by_name.setdefault(name, []).extend(_rows(name, run, card))
    may_replace = not _is_other_file(path)  # one may have appeared since `check_trials_csv`
    with (replacing if may_replace else creating)(path) as draft:
        with draft.open("w", encoding=ENCODING, errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*COLUMNS, *(f"p_{name}" for name in card.classes)])
            for rows in by_name.values():
                writer.writerows(sorted(rows, key=lambda row: float(row[1])))
        if may_replace and path.exists() and path.read_bytes() not in (b"", draft.read_bytes()):
            _log.info("The earlier table is kept as %s", keep_copy(path, path.parent))
    _log.info("Wrote %s", path)


def _rows(name: str, run: DecodedRun, card: ModelCard) -> Iterator[list[str]]:
    classes = [as_text(name) for name in card.classes]
    for cue, trial in zip(run.cues, trial_outcomes(run, card.classes, card.window_s), strict=True):
        row = [as_text(name), f"{cue.onset_s:.3f}", f"{cue.duration_s:.3f}", as_text(cue.label)]
        if trial is None:  # the trial's signal was lost, so it has no result
            yield row + [""] * (len(COLUMNS) - len(row) + len(classes))
            continue
        command = ["", ""]
        if trial.command != NO_COMMAND:
            command = [classes[trial.command], f"{trial.command_delay_s:.3f}"]
        yield [*row, classes[trial.answer], *command, *(f"{p:.4f}" for p in trial.probabilities)]


def as_text(cell: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would otherwise run as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
