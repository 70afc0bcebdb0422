"""The training and tuning tasks of `mubeta start`, which a `Job` runs in a child process."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mubeta._base.advice import for_page
from mubeta._base.imports import from_trainer
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.inputs import in_models_order
from mubeta._guide.folder import Folder
from mubeta._guide.journal import ModelEvent
from mubeta._guide.model_in_use import COMPARED
from mubeta._model.file import Model, read_model
from mubeta._recordings.reading import read_recording
from mubeta._recordings.recording import Recording
from mubeta._scoring.outcomes import decode_run, leading_rest_s
from mubeta._scoring.score import Score, score_runs
from mubeta._tuning.tune import tune as tune_model
from mubeta._web.views import Figures, TuningView

# Tuning has only five trials of each class, so its scores are noisy. The trials are rejected as
# showing no imagery only if they fall short of both these limits, before tuning and after it.
_LEAST_HIT_RATE = 0.25  # the hit rate of a fair switch
_LEAST_LEAD_OVER_CHANCE = 0.2


def train(
    output: str, recordings: list[str], classes: list[str], halved: list[str], old_model: str | None
) -> None:
    """Train a model, and compare it with `old_model` on the later halves of the runs `halved`.

    The new model does not learn from those halves. The comparison goes into the folder's journal
    before the model appears, so that no model is ever judged without it.
    """
    runs = {path: read_recording(path) for path in recordings}
    cuts_s = {path: _middle_s(runs[path], classes) for path in halved}
    given = [_until(run, cuts_s[path]) if path in cuts_s else run for path, run in runs.items()]
    trained = from_trainer("load_train")("start")(given, classes=classes)
    if old_model and halved:
        with TemporaryDirectory(prefix="mubeta-") as scratch:
            trained.save(draft := Path(scratch, "new.onnx"))
            held_out = [(runs[path], cut_s) for path, cut_s in cuts_s.items()]
            new, old = (_score_after(read_model(path), held_out) for path in (draft, old_model))
        Folder(Path(output).parents[1]).model_events.add(
            ModelEvent(
                model=Path(output).name,
                event=COMPARED,
                n_trials=new.trials,
                accuracy=round(new.balanced_accuracy, 4),
                old_accuracy=round(old.balanced_accuracy, 4),
            )
        )
    trained.save(output)


def _middle_s(run: Recording, classes: Sequence[str]) -> float:
    """Return the end of the first half of a run's trials."""
    cues = [cue for cue in run.cues if cue.label in classes]
    return cues[(len(cues) - 1) // 2].end_s


def _until(run: Recording, end_s: float) -> Recording:
    return replace(
        run,
        samples_uv=run.samples_uv[:, : round(end_s * run.sampling_rate) + 1],
        cues=tuple(cue for cue in run.cues if cue.end_s <= end_s),
    )


def _score_after(model: Model, runs: Sequence[tuple[Recording, float]]) -> Score:
    """Decode each run from its start, and score only the trials after the time paired with it."""
    decoded = []
    for run, start_s in runs:
        decoder = DecoderCore(model, baseline_s=leading_rest_s(run.cues))
        whole = decode_run(decoder, in_models_order(run, model.card, source="A run"))
        decoded.append(whole.with_cues(np.array([cue.end_s > start_s for cue in whole.cues])))
    return score_runs(decoded, model.card.classes, model.card.window_s)


def tune(output: str, model: str, recording: str) -> TuningView:
    """Tune a model, and save the result unless leads seem swapped or no imagery is recognised."""
    tuned = tune_model(model, [read_recording(recording)])
    result: TuningView = {
        "outcome": "tuned" if tuned.helped else "unchanged",
        "advice": " ".join(map(for_page, [*tuned.before.wiring, *tuned.before.repairs])),
        "before": _figures(tuned.before),
        "after": _figures(tuned.after),
    }
    if tuned.before.wiring:
        result["outcome"] = "swapped"
    elif not any(map(_shows_imagery, (tuned.before, tuned.after))):
        result["outcome"] = "not_recognised"
    else:
        tuned.save(output)
    return result


def _shows_imagery(score: Score) -> bool:
    lead = score.balanced_accuracy - score.chance_level
    return (score.hit_rate or 0) >= _LEAST_HIT_RATE or lead > _LEAST_LEAD_OVER_CHANCE


def _figures(score: Score) -> Figures:
    return {
        "hit_rate": score.hit_rate,
        "wrong_command_rate": score.wrong_command_rate,
        "false_commands_per_minute": score.false_commands_per_minute,
        "balanced_accuracy": score.balanced_accuracy,
    }
