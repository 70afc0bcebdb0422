"""What each hand-set number of the switch is worth: commands with it lowered, raised or removed.

FOLDER is as for `benchmarks.commands`. Each number in `mubeta/_tuning/switch_constants.py` is tried
at two thirds and at three halves of its value, and some at a value that turns their mechanism off.
The method is fitted once for each task, and whatever follows from the number is then done again.
A row gives the means over the tasks: of the quiet and busy streams, and of a long rest with spells
of talking, as in `benchmarks.faults`. The two numbers of holding are varied in the same way.
The two numbers of tuning are not varied here: edit them, and run `benchmarks.commands --tune`.
"""

import logging
from collections import Counter, defaultdict
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.commands import LEAD_IN_S, count, count_held, held_shares, rates, streams
from benchmarks.faults import SPELL_STARTS_S, around_spells, long_rest
from benchmarks.tasks import command_tasks_parser, score_command_tasks
from mubeta import Cue, read_recording
from mubeta._decoding import holding
from mubeta._decoding.old_triggers import trigger_for
from mubeta._decoding.trace import trace
from mubeta._tuning import switch_constants
from mubeta._tuning.gate import decode_trace, with_gate_scores
from mubeta_trainer._export.model_file import assemble
from mubeta_trainer._methods import method_class
from mubeta_trainer._training import background, folds
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.gate_fitting import set_trigger
from tests.support.artifacts import with_spells

OF_THE_FRONT_END = (
    *("SETTLING_HOPS", "BRIDGED_PERCENT", "FLAT_SHARE", "MOST_FLAT_UV", "SWING_UV"),
    *("ARTIFACT_POWER", "DISTURBING_RISE", "MOST_EXCESS_S", "DISTURBED_CREEP", "STEADY_LEVEL_S"),
    "MEMORY_S",
)
OF_THE_GATE = ("LAG_S", "ADAPTED_SHARE", "INVERSE_PENALTY", "LEAST_REST_WINDOWS")
HOLDING = {name: value for name, value in vars(holding).items() if name.startswith("HOLD_")}
TURNED_OFF = {
    "SWING_UV": 1e7,
    "DISTURBING_RISE": 50,
    "STEADY_LEVEL_S": 1000,
    "ADAPTED_SHARE": 1,
    "LEAST_SPREAD": 0,
    "LEAST_USUAL_LEVEL": 0,
    "SHARE_OF_EXCESS": 0,
    "LEAD_SPREADS": 0,
    "LEAST_LEAD": 0,
    "FLOOR_PERCENT": 1000,
}


def variants(only):
    """Yield each number's name with a value to try, after an empty name for no change."""
    yield "", None
    for name, value in (vars(switch_constants) | HOLDING).items():
        if name.isupper() and "TUNING" not in name and (not only or name in only.split(",")):
            for factor in (2 / 3, 3 / 2):
                yield name, round(value * factor, None if type(value) is int else 4)
            if name in TURNED_OFF:
                yield name, TURNED_OFF[name]


class Task:
    """A task's fitted folds and test streams, from which each variant repeats only its own part."""

    def __init__(self, task, args):
        self._classes, self._engine = task["classes"], args.engine
        runs = {name: read_recording(args.folder / name) for name in task["train"]}
        self._dataset = dataset = gather(runs, task["classes"])
        splits = [folds.NO_TRIALS, *folds.split(dataset, dataset.runs)]
        models = [folds.search(dataset, out, method_class(args.method)())[1] for out in splits]
        seen = [
            background.traces(assemble(model), folds.runs_to_decode(dataset, out))
            for out, model in zip(splits, models, strict=True)
        ]
        self._folds = list(zip(splits, models, seen, strict=True))
        self._streams = list(streams(task, args.folder))
        if task["test"]:
            talking = with_spells(long_rest(task, args.folder), "talking", SPELL_STARTS_S)
            self._streams.append(("talking", talking))
        self._gate, self._traces = self._fit_gate(), None

    def score(self, name):
        """Return the figures, with the constant `name` as it is now."""
        model, found = self._fit_gate() if name in OF_THE_GATE else self._gate
        threshold, rules = set_trigger(found, model.card)
        traces = self._traces
        if traces is None or name in OF_THE_FRONT_END:
            limits = folds.fault_limits(
                self._dataset, model.limits.usual_powers, self._dataset.samples_uv
            )
            runnable = assemble(replace(model, rules=rules, limits=limits))
            traces = [trace(runnable, stream, self._engine) for _, stream in self._streams]
            self._traces = self._traces or traces
        traces = [with_gate_scores(seen, model.notes.gate) for seen in traces]
        card, counts, row = replace(model.card, threshold=threshold), defaultdict(Counter), {}
        for (kind, stream), seen in zip(self._streams, traces, strict=True):
            run = decode_trace(seen, [Cue(LEAD_IN_S, 1, "rest")], card, rules)
            fired = np.flatnonzero(run.commands >= 0)
            if kind == "talking":
                row["after talking"], row["in talking"] = around_spells(run.times_s[fired])
            else:
                commands = [(run.times_s[k], card.classes[run.commands[k]]) for k in fired]
                counts[kind] += count(stream.cues, commands, self._classes)
        if not name or name in HOLDING:
            row |= self._held_shares(traces, card, rules)
        return rates(counts) | row

    def _held_shares(self, traces, card, rules):
        counts = Counter()
        for (kind, stream), seen in zip(self._streams, traces, strict=True):
            if kind in ("quiet", "busy"):
                trigger, held = trigger_for(card, rules), []
                trigger.set_threshold(card.threshold)
                trigger.take_baseline(card.whole_hops(LEAD_IN_S))
                for hop in seen.hops(card):
                    trigger.take(hop)
                    held.append((hop.time_s, trigger.holder.held))
                counts += count_held(stream.cues, held, self._classes)
        return held_shares(counts)

    def _fit_gate(self):
        whole, *held_out = (folds.with_gate(self._dataset, *fold) for fold in self._folds)
        return whole.model, folds.held_out_separation(self._dataset, held_out)


def score_task(task, args):
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        prepared, rows = Task(task, args), {}
        for name, value in variants(args.only):
            module = holding if name in HOLDING else switch_constants
            with patch.dict(vars(module), {name: value} if name else {}):
                rows[f"{name} = {value:g}" if name else "as they are"] = prepared.score(name)
    return pd.DataFrame(rows).T


def main():
    parser = command_tasks_parser(__doc__)
    parser.add_argument("--only", help="vary only these, as in EVIDENCE_HOPS,LEAD_HOPS")
    tables = score_command_tasks(parser, parser.parse_args(), score_task)
    print(pd.concat(tables.values()).groupby(level=0, sort=False).mean().round(2).to_string())


if __name__ == "__main__":
    main()
