"""The public `train`, which validates, fits, exports and checks a model, and its result."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from threadpoolctl import threadpool_limits

from mubeta import InputError, Recording, Score
from mubeta._base.console import printable
from mubeta._base.files import check_report
from mubeta._base.montage import name_key
from mubeta._base.progress import Progress
from mubeta._decoding.inputs import held_and_slew_limited
from mubeta._decoding.responses import Responses
from mubeta._decoding.silence import Tally
from mubeta._model.card import FALSE_PER_MINUTE_RANGE, WINDOW_RANGE_S
from mubeta._model.file import Model, write_model
from mubeta._model.provenance import Provenance
from mubeta._recordings.contents import Hints
from mubeta._recordings.runs import MneSignal, Source, listed_sources, load_runs, refuse_repeats
from mubeta._scoring.calibrating import TrialScores, calibrate
from mubeta._scoring.doubts import out_of_band_doubts
from mubeta._scoring.outcomes import DecodedRun
from mubeta._scoring.rehearsal import rehearse_held_out
from mubeta._scoring.score import with_cut_trial_caveats, with_rehearsal, with_tally
from mubeta._scoring.score_text import false_range
from mubeta._scoring.trials_csv import check_trials_csv, write_trials_csv
from mubeta_trainer._export.conversion import check_convertible
from mubeta_trainer._export.float_model import FloatModel
from mubeta_trainer._export.model_file import export_checked, fold_engine
from mubeta_trainer._methods import method_name
from mubeta_trainer._methods.auto import Auto
from mubeta_trainer._methods.method import Method, WithClassifier
from mubeta_trainer._methods.trials import check_same_rate
from mubeta_trainer._training.artifacts import source_doubts, suspects
from mubeta_trainer._training.dataset import LEAD_IN_S, Dataset, gather
from mubeta_trainer._training.folds import fit_all, holds_out_whole, split, validate
from mubeta_trainer._training.patterns import cut_imagery, discriminative_sources

_log = logging.getLogger(__name__)

_CHECKED_S = 90.0  # the length of training signal on which the exported model is checked


class TrainedModel:
    """The result of `train`. Printing it gives the same text as `mubeta train`.

    Attributes
    ----------
    score : mubeta.Score
        Cross-validated: each fold's model was exported, and decoded its held-out trials as if
        live. It has the `grade` and the `verdict`.
    estimator : estimator
        A copy of the one given, fitted to all trials in µV, from 2 s before each cue. Its
        `channel_names_` leave out any electrode that was dead.

    Examples
    --------
    >>> model = mubeta_trainer.train("run1.bdf", CSP())
    >>> model.estimator.patterns_.shape
    (4, 8)
    >>> model.save("csp.onnx")
    >>> model.write_report("csp.html")
    """

    def __init__(
        self,
        model: Model,
        score: Score,
        estimator: Method,
        recordings: dict[str, Recording],
        held_out: Sequence[tuple[str, DecodedRun]] = (),
    ) -> None:
        self.score, self.estimator = score, estimator
        self._model, self._recordings, self._held_out = model, recordings, held_out

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. A model that is already there is kept under a dated name.

        Parameters
        ----------
        path : path
            Its name should end in .onnx.
        """
        write_model(self._model, Path(path))
        self._model = replace(self._model, name=os.fspath(path))

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the page that `mubeta train --report` writes: the score, patterns and spectra.

        Parameters
        ----------
        path : path
            Its name must end in .html.
        """
        check_report(Path(path))
        from mubeta_trainer._report.pages import write_model_report

        write_model_report(
            Path(path),
            model=self._model,
            recordings=self._recordings,
            score=self.score,
            estimator=self.estimator,
        )

    def write_trials_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table that `mubeta train --trials-csv` writes: a row for each held-out trial.

        Parameters
        ----------
        path : path
            Its name must end in .csv.
        """
        check_trials_csv(Path(path))
        write_trials_csv(Path(path), self._held_out, self._model.card)

    def __str__(self) -> str:
        return (
            f"{self.score}\n\nThis is cross-validated, on trials that each fold's model never saw."
            f"\n{false_range(self.score)}"
        )

    def __repr__(self) -> str:
        return f"<TrainedModel: {self._model.card.method}, {self.score.grade}>"


def train(
    recordings: Source | Iterable[Source],
    estimator: Any = None,
    *,
    classes: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    false_commands_per_minute: float = 0.5,
    resample: bool = False,
    jobs: int = 1,
) -> TrainedModel:
    """Train a model that can run live, as `mubeta train` does.

    It cuts and screens the trials, fits the estimator and the gate that tells commands from rest,
    sets the threshold on held-out folds, and checks the exported file against the fit.

    Parameters
    ----------
    recordings : path, mubeta.Recording or mne.io.Raw, or a list of them
        Cued runs of one person, unfiltered. The cues of a `Raw` are its annotations or its
        stimulus channel, and its bad channels are left out. For a file that needs options, give
        what `mubeta.read_recording` returns.
    estimator : estimator or None, default None
        One of this package's, or a fitted search such as `GridSearchCV` for its best one. None is
        `Auto()`. It is left as it is, and only its parameters are used. If they were chosen on
        these very trials, the score is somewhat too high: confirm it with `mubeta.evaluate`.
    classes : sequence of str or None, default None
        The cues to learn. None is all of them. Each but "rest" becomes a command.
    channels : sequence of str or None, default None
        The channels to use. None is the estimator's `channels`, or else all.
    false_commands_per_minute : float, default 0.5
        The rate of false commands to allow during rest, from 0.001 to 6. It sets the threshold.
    resample : bool, default False
        Whether to convert recordings to the estimator's rate, or else to that of the first one,
        rather than refuse them.
    jobs : int, default 1
        How many folds to fit at once, each in a process of its own.

    Returns
    -------
    TrainedModel
        Nothing is written until it is saved.

    Raises
    ------
    mubeta.InputError
        If the recordings cannot be used, or the estimator can give no model file.

    Examples
    --------
    >>> model = mubeta_trainer.train(["run1.bdf", "run2.bdf"], CSP(band_hz=(8, 26)))
    >>> model.score.trials, model.score.above_chance
    (60, True)
    >>> model.save("csp.onnx")
    """
    template, sources = _template(estimator), listed_sources(recordings)
    _check_range("window_s", template.window_s, WINDOW_RANGE_S)
    _check_range("false_commands_per_minute", false_commands_per_minute, FALSE_PER_MINUTE_RANGE)
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"jobs is {jobs!r}. Give a whole number, at least 1.")
    classes = _names("classes", classes)
    channels = _names("channels", template.channels if channels is None else channels)
    refuse_repeats(sources)
    rate = template.sampling_rate
    runs = load_runs(
        sources, Hints(classes=classes), rate if resample else None, resampling=resample
    )
    if rate is not None:
        check_same_rate(runs[0][1].sampling_rate, rate, "The recordings")
    bad = {
        name_key(n) for each in sources if isinstance(each, MneSignal) for n in each.info["bads"]
    }
    if bad and not channels:
        channels = [name for name in runs[0][1].channels if name_key(name) not in bad]
    return train_runs(dict(runs), template, classes, channels, false_commands_per_minute, jobs)


def train_runs(
    runs: dict[str, Recording],
    template: Method,
    classes: Sequence[str] | None,
    channels: Sequence[str] | None,
    false_per_minute: float,
    jobs: int,
) -> TrainedModel:
    """Train on runs that have been read already. The command uses this, after its own reading."""
    dataset = gather(runs, classes, channels)
    if isinstance(template, WithClassifier):
        check_convertible(template.classifier, len(dataset.classes))
    counts = zip(np.bincount(dataset.labels), dataset.classes, strict=True)
    _log.info(
        "Training %s on %s; %d channels at %g Hz.",
        method_name(template),
        ", ".join(f"{count} × '{printable(name)}'" for count, name in counts),
        len(dataset.used),
        dataset.sampling_rate,
    )
    if fold_engine() != "float":
        _log.info("onnxruntime cannot load on this computer, so the score is the fixed engine's.")
    splits = split(dataset, dataset.runs)
    progress = Progress("Training", len(splits) + 2)
    # One thread keeps the order of sums fixed, so the model is the same on any number of cores.
    with threadpool_limits(1):
        estimator, (whole, *folds) = fit_all(dataset, splits, template, jobs, progress)
    card = whole.model.card
    if card.window_s < template.window_s - 0.1:
        _log.warning("The window is cut to %.1f s to fit the trials.", card.window_s)
    validation = validate(dataset, folds, false_per_minute)
    score, threshold, rules = validation.score, validation.threshold, validation.rules
    calibration = calibrate(TrialScores.of(validation.runs, Responses(card)), card)
    if not whole.knows_rest:
        _log.warning(
            "There is too little rest between these trials to set the rate of false commands. "
            "Record with a rest class for reliable commands."
        )
    by_run = {run: seen for fold in (*folds, whole) for run, seen in fold.traces.items()}
    tally = sum((seen.tally for seen in by_run.values()), Tally())
    score = replace(score, doubts=_doubts(dataset, whole.model) if score.above_chance else ())
    score = with_tally(score, tally, card)
    score = with_rehearsal(score, rehearse_held_out(validation.runs, card))
    score = with_cut_trial_caveats(score, dataset.recordings, card.window_s)
    card = replace(
        card, threshold=threshold, validation=score.summary(), trained_on=dataset.fingerprints
    )
    first = max(0, round((dataset.cues[0].onset_s - LEAD_IN_S) * dataset.sampling_rate))
    stretch = slice(first, first + round(_CHECKED_S * dataset.sampling_rate))
    samples_uv = held_and_slew_limited(dataset.recordings[dataset.runs[0]].samples_uv[:, stretch])
    provenance = Provenance(
        seed=int(template.random_state) if isinstance(template.random_state, Integral) else None,
        folds=len(splits),
        folds_by="run" if holds_out_whole(dataset.runs, splits) else "time",
        trial_length_s=dataset.trial_length_s,
    )
    final = replace(
        whole.model, card=card, rules=rules, calibration=calibration, provenance=provenance
    )
    model = export_checked(final, samples_uv)
    progress.advance()
    names = [list(runs)[number] for number in validation.run_numbers]
    held_out = list(zip(names, validation.runs, strict=True))
    return TrainedModel(model, score, estimator, runs, held_out)


def _doubts(dataset: Dataset, model: FloatModel) -> tuple[str, ...]:
    """Collect any evidence that the score comes from eyes, muscle or movement."""
    runs = list(dataset.cued_runs.values())
    doubts, imagery = out_of_band_doubts(runs, dataset.classes), cut_imagery(runs, model.card)
    if imagery and len(imagery.classes) > 1:
        sources = discriminative_sources(model.chain.unadapted(), model.card, imagery)
        doubts += source_doubts(suspects(sources, imagery, above_chance=True))
    return tuple(doubts)


def _template(estimator: Any) -> Method:
    """Return the method to fit, which may be inside a fitted search or a pipeline of one step."""
    if estimator is None:
        return Auto()
    if isinstance(estimator, Method):
        return estimator
    if hasattr(estimator, "best_estimator_"):
        return _template(estimator.best_estimator_)
    if isinstance(estimator, Pipeline) and len(estimator) == 1:
        return _template(estimator[0])
    raise InputError(
        f"{estimator!r} is not one of mubeta's estimators, nor a fitted search over one. Give one "
        "such as FBCSP(); your own classifier or pipeline goes inside, as FBCSP(classifier=...)."
    )


def _names(option: str, given: Sequence[str] | None) -> list[str] | None:
    if given is None:
        return None
    names = [str(name).strip() for name in (given.split(",") if isinstance(given, str) else given)]
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"{option} has an empty or repeated name. Give each once.")
    return names


def _check_range(option: str, value: float, limits: tuple[float, float]) -> None:
    if not (isinstance(value, Real) and limits[0] <= value <= limits[1]):
        raise InputError(f"{option} is {value!r}. Give from {limits[0]:g} to {limits[1]:g}.")
