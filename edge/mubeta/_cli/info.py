"""Describe a recording, a model, or a person's folder."""

import json
from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._base.headsets import KNOWN_RAILS_UV
from mubeta._cli.recording_options import add_recording_arguments, hints_from
from mubeta._model.file import ESTIMATOR_KEY, Model, is_model, read_model
from mubeta._recordings.bridges import bridged_groups, describe_bridge
from mubeta._recordings.reading import read_as_one
from mubeta._recordings.recording_file import Reading
from mubeta._scoring.score import stored_score, stored_verdict
from mubeta._scoring.score_text import describe_uses, describe_verdict

_RAILED_SHARE = 0.1  # a channel is railed if more of its samples than this are at the rail
_FLAT_SHARE = 0.9  # and flat if more than this equal its median


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a recording, a model or a folder of `start`"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_recording_arguments(parser, resampling=False)


def run(args: Namespace) -> None:
    if (args.file / "mubeta.toml").is_file():
        _describe_folder(args.file, as_json=args.json)
        return
    if is_model(args.file):
        _describe_model(read_model(args.file), as_json=args.json)
        return
    summary = summarise(read_as_one(args.file, replace(hints_from(args), may_spill=True)))
    print(json.dumps(summary) if args.json else describe(summary))


def _describe_model(model: Model, *, as_json: bool) -> None:
    card, verdict, score = model.card, stored_verdict(model.card), stored_score(model.card)
    estimator = model.metadata.get(ESTIMATOR_KEY, b"").decode(errors="replace")
    if as_json:
        extras = {
            "bands_hz": model.bands_hz(),
            **asdict(model.provenance()),
            "format_version": model.version,
            "mubeta_version": model.trainer_version(),
            "estimator": estimator or None,
            "uses": score.uses if score else dict.fromkeys(("switch", "cued", "questions")),
        }
        print(json.dumps(card.summary() | verdict.summary() | extras))
        return
    table = card.describe(_training_rows(model))
    print(f"{describe_uses(score) if score else describe_verdict(verdict)}\n\n{table}")
    if estimator:
        print(f"\nTrained as {printable(estimator)}")


def _training_rows(model: Model) -> dict[str, str]:
    """Return the facts that a paper's methods section needs, as titles and texts."""
    facts, unknown = model.provenance(), "not recorded in this file"
    folds_by = f", by {printable(facts.folds_by)}" if facts.folds_by else ""
    length_s = facts.trial_length_s
    return {
        "Bands": ", ".join(f"{low:g}-{high:g}" for low, high in model.bands_hz()) + " Hz",
        "Trials": unknown if length_s is None else f"{length_s:g} s long, from the cue",
        "Folds": unknown if facts.folds is None else f"{facts.folds}{folds_by}",
        "Seed": unknown if facts.seed is None else str(facts.seed),
        "Format": f"version {model.version}",
        "Trained by": f"mubeta {printable(v)}" if (v := model.trainer_version()) else unknown,
    }


def _describe_folder(path: Path, *, as_json: bool) -> None:
    """Print the real person's progress, or the simulated person's if the folder has no other."""
    from mubeta._guide.daily_progress import describe_progress, progress_of
    from mubeta._guide.folder import Folder

    folder, simulated = Folder(path), Folder(path, simulated=True)
    if not (folder.models() or folder.runs()) and (simulated.models() or simulated.runs()):
        folder = simulated
    progress, model = progress_of(folder), folder.chosen(folder.models())
    name, uses = (model.path.name, model.score and model.score.uses) if model else (None, None)
    if as_json:
        print(json.dumps({"simulated": folder.simulated, "model": name, "uses": uses, **progress}))
        return
    print("These figures are of the simulated person.\n\n" * folder.simulated, end="")
    if model:
        print(printable(f"The model in use is {name}, for {', '.join(model.card.commands)}."))
        print(f"{describe_uses(model.score)}\n" if model.score else "")
    print(describe_progress(progress))


def summarise(file: Reading) -> dict[str, Any]:
    recording = file.recording
    medians_uv, states = [], {}
    for row, name in enumerate(recording.channels):
        median_uv, states[name] = _median_and_state(recording.samples_uv[row])
        medians_uv.append(median_uv)
    return {
        "format": file.format,
        "sampling_rate": recording.sampling_rate,
        "channels": list(recording.channels),
        "samples": file.n_rows,
        "lost_samples": file.n_lost,
        "gaps": file.n_gaps,
        "duration_s": recording.duration_s,
        "median_uv": [round(median, 4) for median in medians_uv],
        "railed": [name for name, state in states.items() if state == "railed"],
        "flat": [name for name, state in states.items() if state == "flat"],
        "bridged": [
            [recording.channels[row] for row in group]
            for group in bridged_groups(recording.samples_uv, recording.sampling_rate)
        ],
        "events": dict(sorted(Counter(cue.label for cue in recording.cues).items())),
        "assumptions": file.assumptions,
        "faults": file.faults,
    }


def describe(summary: dict[str, Any]) -> str:
    cues = ", ".join(f"{label} ({count})" for label, count in summary["events"].items())
    lines = [
        f"Format    {summary['format']}",
        f"Signal    {len(summary['channels'])} channels at {summary['sampling_rate']:g} Hz",
        f"Length    {summary['duration_s']:.1f} s, {summary['samples']:,} samples",
        f"Cues      {cues or 'none'}",
        *(f"Assumed   {assumption}" for assumption in summary["assumptions"]),
        *(f"Fault     {fault}" for fault in summary["faults"]),
        *(
            f"Fault     {describe_bridge(names, len(summary['channels']))}"
            for names in summary["bridged"]
        ),
        "",
    ]
    width = max(len(name) for name in ("Channel", *summary["channels"]))
    lines.append(f"{'Channel':{width}}  {'Median, µV':>12}")
    for name, median_uv in zip(summary["channels"], summary["median_uv"], strict=True):
        state = "".join(state for state in ("railed", "flat") if name in summary[state])
        lines.append(f"{name:{width}}  {median_uv:12,.1f}  {state}".rstrip())
    return "\n".join(lines)


def _median_and_state(row_uv: Floats) -> tuple[float, str]:
    row_uv = row_uv[~np.isnan(row_uv)]  # a copy, which the next steps may overwrite
    median_uv = float(np.median(row_uv, overwrite_input=True))
    is_flat = np.mean(row_uv == median_uv) > _FLAT_SHARE
    size_uv = np.abs(row_uv, out=row_uv)
    peak_uv = size_uv.max()
    # A clipped signal repeats its peak value exactly. A signal whose offset merely lies near the
    # rail of some gain does not.
    at_a_rail = np.isclose(peak_uv, KNOWN_RAILS_UV, rtol=1e-3).any()
    if at_a_rail and np.mean(size_uv > peak_uv * (1 - 1e-5)) > _RAILED_SHARE:
        return median_uv, "railed"
    return median_uv, "flat" if is_flat else "ok"
