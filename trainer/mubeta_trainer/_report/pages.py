"""The reports: on one model, for `train` and `evaluate`, and on several methods, for `compare`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mubeta import Recording, Score
from mubeta._decoding.inputs import in_models_order
from mubeta._model.card import ModelCard
from mubeta._model.file import Model
from mubeta._scoring.evaluation import seen_in_training
from mubeta._scoring.uses import best_verdict
from mubeta._scoring.verdict import Remark
from mubeta_trainer._comparison.ranking import (
    Ranking,
    conclusion,
    failure_notes,
    how_it_was_scored,
    method_table,
    person_table,
)
from mubeta_trainer._methods.method import Method
from mubeta_trainer._report.document import (
    Html,
    listed,
    note,
    section,
    table,
    tag,
    verdict_section,
    write_page,
)
from mubeta_trainer._report.model_sections import agreement_section, method_section
from mubeta_trainer._report.score_sections import bars, detail_sections, score_section, uses_section
from mubeta_trainer._report.signal_sections import (
    patterns_section,
    quality_section,
    spectra_section,
)
from mubeta_trainer._training.artifacts import source_doubts, suspects
from mubeta_trainer._training.patterns import cut_imagery, discriminative_sources, read_filters


def write_model_report(
    path: Path,
    *,
    model: Model,
    recordings: Mapping[str, Recording],
    score: Score,
    estimator: Method | None = None,
    options: Sequence[str] = (),
) -> None:
    """Write the report on one model.

    If the fitted `estimator` is given, the model was just trained on the recordings, and the score
    is cross-validated. Otherwise the score is that of the model on the recordings, decoded with
    these command-line `options`.
    """
    card = model.card
    runs = [in_models_order(recording, card, source=name) for name, recording in recordings.items()]
    runs = [run for run in runs if any(cue.label in card.classes for cue in run.cues)]
    signal_sections, warnings = _signal_sections(model, runs, score)
    warnings += [Remark("The signal had to be repaired.", each) for each in score.repairs]
    if estimator is None:
        warnings = _leakage(card, recordings) + warnings
    kind = "that each fold's model never saw" if estimator else "decoded as they would be live"
    settings = "".join(f" · {option}" for option in options)
    judged = best_verdict(score)
    write_page(
        path,
        f"{'Training' if estimator else 'Evaluation'} of {Path(model.name).name}: {judged.grade}",
        f"Method {card.method}{', adapting' if card.memory_hops else ''} · "
        f"{listed(card.classes)} · {len(card.channels)} channels at {card.sampling_rate:g} Hz · "
        f"{card.window_s:.1f} s window{settings} · "
        f"{listed([Path(name).name for name in recordings])}",
        [
            verdict_section(judged, warnings),
            uses_section(score),
            score_section(score, kind),
            detail_sections(score),
            *signal_sections,
            agreement_section(model, runs[0]),
            method_section(model, estimator),
        ],
    )


def _signal_sections(
    model: Model, runs: list[Recording], score: Score
) -> tuple[list[Html | None], list[Remark]]:
    """Return the sections on patterns, spectra and quality, and any warnings of eyes or muscle."""
    imagery, unused = cut_imagery(runs, model.card), model.card.unused_channels
    if imagery is None:
        why = "No trial has a whole second of signal, so there are no patterns or spectra to show."
        return [section("The signal", tag("p", why))], []
    sources = (
        discriminative_sources(read_filters(model), model.card, imagery)
        if len(imagery.classes) > 1
        else []
    )
    suspected = suspects(sources, imagery, above_chance=score.above_chance)
    sections = [
        patterns_section(sources, suspected, imagery, above_chance=score.above_chance),
        spectra_section(imagery, unused),
        quality_section(imagery, runs, unused),
    ]
    # If training found such signs, the verdict states them already.
    new_doubts = [] if score.doubts else source_doubts(suspected)
    return sections, [
        Remark("These trials show signs of eyes or muscle.", each) for each in new_doubts
    ]


def _leakage(card: ModelCard, recordings: Mapping[str, Recording]) -> list[Remark]:
    """Return a warning if the model is being scored on recordings that it was trained on."""
    seen = [Path(name).name for name in seen_in_training(card, list(recordings.items()))]
    advice = f"It was trained on {listed(seen)}. Score it on a new recording."
    return [Remark("This score flatters the model.", advice)] if seen else []


def write_comparison_report(path: Path, ranking: Ranking, file_names: Sequence[str]) -> None:
    accuracies = {each.method: each.balanced_accuracy for each in ranking.standings}
    write_page(
        path,
        "Comparison of methods",
        listed(file_names),
        [
            verdict_section(conclusion(ranking)),
            section(
                "The scores against chance",
                bars(accuracies, ranking.chance_level),
                *(tag("p", failure) for failure in failure_notes(ranking)),
                note(f"{how_it_was_scored(ranking)} The dashed line is chance."),
            ),
            section(
                "Each method against the best",
                table(method_table(ranking), "The methods' measures"),
                note(
                    "“Unclear” means that luck could explain the gap, not that the methods are "
                    "equal. Hits are the imagery trials that gave the right command, and false "
                    "commands are those at rest."
                ),
            ),
            *_details(ranking),
        ],
    )


def _details(ranking: Ranking) -> list[Html]:
    if len(ranking.people) > 1:
        return [section("Person by person", table(person_table(ranking), "Accuracies"))]
    return [detail_sections(ranking.best.scores[0], of=f", for {ranking.best.method}")]
