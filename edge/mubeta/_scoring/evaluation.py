"""`evaluate`, which scores a model on cued recordings by decoding each as if it were live."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from mubeta._decoding.core import DecoderCore
from mubeta._decoding.engines import usual_engine
from mubeta._decoding.inputs import in_models_order
from mubeta._decoding.silence import Tally
from mubeta._model.card import ModelCard
from mubeta._model.file import Model, read_model
from mubeta._recordings.contents import Hints
from mubeta._recordings.runs import NamedRuns, Source, fingerprint, listed_sources, load_for_model
from mubeta._scoring.doubts import out_of_band_doubts
from mubeta._scoring.outcomes import DecodedRun, decode_run, leading_rest_s
from mubeta._scoring.rehearsal import rehearse
from mubeta._scoring.score import (
    Score,
    score_runs,
    with_cut_trial_caveats,
    with_rehearsal,
    with_tally,
)
from mubeta._scoring.swapped_leads import falls_short, swapped_leads

_log = logging.getLogger(__name__)


def evaluate(
    model: str | os.PathLike[str],
    recordings: Source | Iterable[Source],
    *,
    engine: str | None = None,
    threshold: float | None = None,
    baseline_s: float | None = None,
    adapt: bool = True,
    resample: bool = False,
    without: Sequence[str] = (),
    repair: bool = True,
) -> Score:
    """Score a model on cued recordings, as `mubeta evaluate` does.

    Each is decoded from its start by a new `Decoder`, so the score is what would have happened
    live. A recording that the model was trained on gives a warning.

    Parameters
    ----------
    model : path
        A file that training or tuning wrote.
    recordings : path, Recording or mne.io.Raw, or a list of them
        Cued runs that the model has not seen.
    engine : {"float", "fixed", "native"} or None, default None
        As for `Decoder`.
    threshold : float or None, default None
        The evidence, up to 1, at which a command fires. None is the one set in training.
    baseline_s : float or None, default None
        The seconds of rest that each run begins with. None is the time before its first cue.
    adapt : bool, default True
        Whether an adaptive model goes on learning, as it does live.
    resample : bool, default False
        Whether to convert a recording at another rate, rather than refuse it.
    without : sequence of str, default ()
        Electrodes to leave out, as for `Decoder`.
    repair : bool, default True
        Whether to rebuild failed electrodes, as for `Decoder`.

    Returns
    -------
    Score
        Of all the trials together.

    Raises
    ------
    InputError
        If a file cannot be read, or lacks the model's channels, rate or classes.

    Examples
    --------
    >>> score = mubeta.evaluate("model.onnx", ["run2.bdf"])
    >>> score.classes, score.trials
    (('left', 'right'), 20)
    """
    content = read_model(model)
    card, sources = content.card, listed_sources(recordings)
    runs = load_for_model(sources, Hints(), card.classes, card.sampling_rate, resampling=resample)
    return score_model(
        content, runs, engine, threshold, baseline_s, adapt=adapt, without=without, repair=repair
    )[0]


def score_model(
    model: Model,
    runs: NamedRuns,
    engine: str | None,
    threshold: float | None,
    baseline_s: float | None,
    *,
    adapt: bool,
    without: Sequence[str] = (),
    repair: bool = True,
) -> tuple[Score, list[DecodedRun]]:
    """Return the score of all the runs together, and each run's decisions."""
    card, engine = model.card, engine or usual_engine(model)
    in_order = [in_models_order(run, card, source=name) for name, run in runs]
    _warn_of_leakage(card, runs)
    decoded = []
    for run in in_order:
        rest_s = leading_rest_s(run.cues) if baseline_s is None else baseline_s
        decoder = DecoderCore(
            model, engine, threshold=threshold, baseline_s=rest_s, without=without, repair=repair
        )
        decoder.front_end.adapting &= adapt
        decoded.append(decode_run(decoder, run))
    tally = sum((run.trace.tally for run in decoded if run.trace), Tally())

    # A model that learned from artifacts relies on them in any recording, so its doubts carry over.
    doubts = card.validation.get("doubts") or out_of_band_doubts(in_order, card.classes)
    score = with_tally(score_runs(decoded, card.classes, card.window_s), tally, card)
    score = replace(score, doubts=tuple(map(str, doubts)))
    if falls_short(score, card):
        score = replace(score, wiring=tuple(swapped_leads(model, [run for _, run in runs], engine)))
    if not (tally.n_commands or score.wiring):
        decoder.report_silence(tally)
    score = with_rehearsal(score, rehearse(decoded, model))
    return with_cut_trial_caveats(score, in_order, card.window_s), decoded


def seen_in_training(card: ModelCard, runs: NamedRuns) -> list[str]:
    return [name for name, run in runs if fingerprint(run) in card.trained_on]


def _warn_of_leakage(card: ModelCard, runs: NamedRuns) -> None:
    """Warn of recordings that the model was trained on, and of recordings that are given twice."""
    names_by_digest: dict[str, str] = {}
    for name, run in runs:
        if (digest := fingerprint(run)) in card.trained_on:
            _log.warning(
                "The model was trained on %s, so this score flatters it. Use a new recording.", name
            )
        if earlier_name := names_by_digest.get(digest):
            _log.warning(
                "%s repeats %s, so its trials count twice. Leave one out.", name, earlier_name
            )
        names_by_digest.setdefault(digest, name)
