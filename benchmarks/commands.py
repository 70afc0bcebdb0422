"""Hits, wrong and false commands, through the command line, on streams like those of real use.

FOLDER holds `command-tasks.json`, which docs/benchmarks.md describes under "On your own
recordings". Every stream begins with 30 s of the warm-up's rest, and is replayed without its cues.

  quiet  Each imagery trial follows 20 s of the same run's rest trials, as in real use.
  busy   The runs as they were recorded, as in a game.
  idle   The idle files.

The shares of time in which the cued class is held, another is, and any is at rest are those of the
quiet and busy streams together.
"""

import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import default_rng
from scipy.signal import butter, sosfiltfilt

from benchmarks.tasks import (
    command_tasks_parser,
    print_rows,
    score_command_tasks,
    trained_model,
    without_gaps,
)
from mubeta import Cue, read_recording
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.inputs import in_models_order
from mubeta._model.file import read_model
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._tuning.handover import for_tuned_model
from tests.support.artifacts import on_another_day
from tests.support.cli import succeed

LEAD_IN_S, BETWEEN_S, FADE_S, RECOVERY_S, TUNING_TRIALS = 30, 20, 0.4, 2.5, 5
HOLD_FROM_S = 2  # the window is then full of imagery


def load(path):
    """Read a run without its offset and drift, so that pieces join with no step."""
    run = read_recording(path)
    samples_uv = without_gaps(run.samples_uv)
    samples_uv[:, :2] = samples_uv[:, 2:3]  # a Daisy's first row can be half its size
    sos = butter(2, 0.5, "highpass", fs=run.sampling_rate, output="sos")
    return replace(run, samples_uv=sosfiltfilt(sos, samples_uv))


def cut(run, start_s, end_s, label=None):
    """Keep the cues that lie within, or put one of `label` over the whole."""
    start_s, rate = max(0.0, start_s), run.sampling_rate
    within = (cue for cue in run.cues if cue.onset_s >= start_s and cue.end_s <= end_s)
    cues = [replace(cue, onset_s=cue.onset_s - start_s) for cue in within]
    samples_uv = run.samples_uv[:, round(start_s * rate) : round(end_s * rate)]
    whole = [Cue(0, end_s - start_s - FADE_S, label)]
    return replace(run, samples_uv=samples_uv, cues=tuple(whole if label else cues))


def splice(pieces):
    """Cross-fade at constant power, so that a seam adds nothing to any band."""
    rate = pieces[0].sampling_rate
    rising = np.sin(np.linspace(0, np.pi / 2, round(FADE_S * rate)))
    joined = np.zeros((len(pieces[0].channels), sum(p.samples_uv.shape[1] for p in pieces)))
    cues, start = [], 0
    for piece in pieces:
        part = piece.samples_uv.copy()
        if start:
            joined[:, start : start + len(rising)] *= rising[::-1]
            part[:, : len(rising)] *= rising
        joined[:, start : start + part.shape[1]] += part
        cues += [replace(cue, onset_s=cue.onset_s + start / rate) for cue in piece.cues]
        start += part.shape[1] - len(rising)
    return replace(pieces[0], samples_uv=joined[:, : start + len(rising)], cues=tuple(cues))


def rest(run, seconds, rng, label=None):
    pieces = [cut(run, c.onset_s + 0.5, c.end_s) for c in run.cues if c.label == "rest"]
    pieces = [replace(piece, cues=()) for piece in pieces or [cut(run, 0, LEAD_IN_S + 1)]]
    rounds = int(seconds / sum(piece.duration_s - FADE_S for piece in pieces)) + 1
    order = [index for _ in range(rounds) for index in rng.permutation(len(pieces))]
    return cut(splice([pieces[index] for index in order]), 0, seconds, label)


def streams(task, folder):
    rng, warm_up = default_rng(0), load(folder / task["warm_up"])
    runs, quiet = [load(folder / name) for name in task["test"]], []
    for run in runs:
        for index, cue in enumerate(run.cues):
            if cue.label in task["classes"] and cue.label != "rest":
                following_s = [c.onset_s for c in run.cues[index + 1 :] if c.label != "rest"]
                end_s = max(cue.end_s, min([*following_s, cue.end_s + 1]))
                trial = cut(run, cue.onset_s - FADE_S, end_s)
                trial = replace(trial, cues=(replace(cue, onset_s=FADE_S),))
                quiet += [rest(run, BETWEEN_S, rng, "rest"), trial]
    if runs:
        yield "quiet", splice([rest(warm_up, LEAD_IN_S, rng), *quiet, rest(runs[-1], 5, rng)])
        yield "busy", splice([rest(warm_up, LEAD_IN_S, rng), *runs])
    for name in task.get("idle", []):
        run = load(folder / name)
        run = cut(run, LEAD_IN_S if name == task["warm_up"] else 0, run.duration_s)
        run = replace(run, cues=(Cue(0, run.duration_s, "rest"),))
        yield "idle", splice([rest(warm_up, LEAD_IN_S, rng), run])


def count(cues, commands, classes):
    counts, last_imagery_s = Counter(), -np.inf
    for cue in cues:
        if cue.label == "rest":
            start_s = max(cue.onset_s + 1, last_imagery_s + RECOVERY_S)
            counts["false"] += sum(start_s <= time_s <= cue.end_s for time_s, _ in commands)
            counts["rest_s"] += max(0.0, cue.end_s - start_s)
            continue
        last_imagery_s = cue.end_s
        if cue.label in classes:
            counts["trials"] += 1
            for time_s, command in commands:
                if cue.onset_s + 0.5 <= time_s <= cue.end_s + 1.5:
                    counts["hits" if command == cue.label else "wrong"] += 1
                    counts["delay_s"] += time_s - cue.onset_s
                    break
    return counts


def count_held(cues, decisions, classes):
    """Count the decisions of imagery, from 2 s after its cue, and of rest, by what they hold."""
    times_s = np.array([time_s for time_s, _ in decisions])
    held = np.array([label or "" for _, label in decisions])
    counts, last_imagery_s = Counter(), -np.inf
    for cue in cues:
        if cue.label == "rest":
            start_s = max(cue.onset_s + 1, last_imagery_s + RECOVERY_S)
            seen = held[(times_s >= start_s) & (times_s <= cue.end_s)]
            counts.update({"rest": len(seen), "held at rest": int(np.sum(seen != ""))})
            continue
        last_imagery_s = cue.end_s
        if cue.label in classes:
            seen = held[(times_s >= cue.onset_s + HOLD_FROM_S) & (times_s <= cue.end_s)]
            n_right, n_any = int(np.sum(seen == cue.label)), int(np.sum(seen != ""))
            counts.update({"imagery": len(seen), "held": n_right, "held wrong": n_any - n_right})
    return counts


def held_shares(counts):
    totals = {"held": "imagery", "held wrong": "imagery", "held at rest": "rest"}
    return {name: 100 * counts[name] / counts[of] for name, of in totals.items() if counts[of]}


def commands_after_handover(old_path, tuned_path, today, stream, engine):
    """Decode the tuning run with the old model, and then the stream with the tuned one."""
    old, tuned = (DecoderCore(read_model(path), engine) for path in (old_path, tuned_path))
    old.push(in_models_order(read_recording(today), old.card, source="today").samples_uv)
    tuned.adopt(for_tuned_model(old.day_state(), old.model, tuned.model))
    decisions = tuned.push(in_models_order(stream, old.card, source="the stream").samples_uv)
    return [(decision.time, decision.command) for decision in decisions if decision.command]


def score_task(task, args):
    counts, held, classes = defaultdict(Counter), Counter(), task["classes"]
    with tempfile.TemporaryDirectory() as scratch:
        model = trained_model(task, args)
        if args.tune:
            run = load(args.folder / task["warm_up"])
            ends_s = ([c.end_s for c in run.cues if c.label == name] for name in classes)
            run = cut(run, 0, max(each[:TUNING_TRIALS][-1] for each in ends_s) + 2)
            if args.one_baseline:
                lead_in = rest(load(args.folder / task["warm_up"]), LEAD_IN_S, default_rng(0))
                run = splice([lead_in, cut(run, run.cues[0].onset_s - 2, run.duration_s)])
            write_bdf(
                today := Path(scratch, "today.bdf"), on_another_day(run) if args.changed else run
            )
            old = model
            succeed("tune", old, today, "-o", model := Path(scratch, "tuned.onnx"))
        for number, (kind, stream) in enumerate(streams(task, args.folder)):
            if args.one_baseline:
                stream = cut(stream, LEAD_IN_S - 5, stream.duration_s)
            stream = on_another_day(stream) if args.changed else stream
            if args.one_baseline:
                commands = commands_after_handover(old, model, today, stream, args.engine)
            else:
                write_bdf(path := Path(scratch, f"{number}.bdf"), replace(stream, cues=()))
                lines = succeed("replay", model, path, "--json", "--engine", args.engine).objects
                commands = [(each["time"], each["command"]) for each in lines if each["command"]]
                if kind != "idle":
                    held += count_held(
                        stream.cues, [(d["time"], d["held"]) for d in lines], classes
                    )
            counts[kind] += count(stream.cues, commands, classes)
    return rates(counts) | held_shares(held)


def rates(counts):
    """Turn the counts of each kind of stream into shares of trials, and commands a minute."""
    row = {}
    for kind, n in counts.items():
        if n["trials"]:
            row |= {f"{kind} {what}": 100 * n[what] / n["trials"] for what in ("hits", "wrong")}
        if n["rest_s"]:
            row[f"{kind} false"] = 60 * n["false"] / n["rest_s"]
    if (quiet := counts.get("quiet")) and (n_fired := quiet["hits"] + quiet["wrong"]):
        row["delay_s"] = quiet["delay_s"] / n_fired
    return row


def main():
    parser = command_tasks_parser(__doc__)
    parser.add_argument("--tune", action="store_true", help="on five trials a class of the warm-up")
    parser.add_argument(
        "--one-baseline",
        action="store_true",
        help="with --tune: keep the baseline of the tuning run, as `mubeta start` does",
    )
    parser.add_argument("--changed", action="store_true", help="give the streams other electrodes")
    print_rows(score_command_tasks(parser, parser.parse_args(), score_task))


if __name__ == "__main__":
    main()
