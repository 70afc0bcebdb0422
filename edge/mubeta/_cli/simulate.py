"""Write a cued recording of simulated EEG."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._base.files import check_new
from mubeta._base.headsets import HEADSETS
from mubeta._cli import options
from mubeta._cli.options import add_baseline_argument
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.recording import BASELINE_S
from mubeta._simulator import (
    DEFAULT_SKILL,
    DEFAULT_TRIALS,
    HIGH_SKILL,
    PAUSE_S,
    TRIAL_S,
    simulate_run,
)

_LONGEST_HOURS = 6  # limits the memory needed, since the whole recording is built in memory


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE.bdf", help="a new file to write"
    )
    parser.add_argument(
        "--board",
        type=options.one_of(HEADSETS, "board"),
        choices=HEADSETS,
        default="cyton",
        help="the headset (default: %(default)s)",
    )
    parser.add_argument(
        "--classes",
        type=options.classes,
        default="left,right",
        metavar="A,B",
        help="left, right, feet, tongue, rest, or names of your own (default: %(default)s)",
    )
    parser.add_argument(
        "--trials",
        type=options.whole_number(0, 10_000),
        default=DEFAULT_TRIALS,
        metavar="N",
        help="trials of each class (default: %(default)s)",
    )
    parser.add_argument(
        "--seed",
        type=options.whole_number(0),
        default=0,
        metavar="N",
        help="seeds are different runs of the same person (default: %(default)s)",
    )
    add_baseline_argument(parser, BASELINE_S, "it has no cue (default: %(default)g)")
    parser.add_argument(
        "--rest",
        type=options.number(0),
        default=0,
        metavar="S",
        help="seconds of rest with no cue, after the trials (default: %(default)s)",
    )
    parser.add_argument(
        "--skill",
        type=options.number(0, 1),
        default=DEFAULT_SKILL,
        metavar="X",
        help="from 0 (chance) to 1. On a Cyton, CSP tells left from right in 85 to 90%% of trials "
        f"at the default of %(default)s, and in about 95%% at {HIGH_SKILL}",
    )


def run(args: Namespace) -> None:
    path = args.output
    if path.suffix.lower() != ".bdf":
        raise InputError(f"simulate writes BDF, not {path.name}. End the name with .bdf.")
    check_new(path)
    if args.trials * len(args.classes) * (TRIAL_S + max(PAUSE_S)) + args.rest > (
        _LONGEST_HOURS * 3600
    ):
        raise InputError(
            f"That could last over {_LONGEST_HOURS} hours. Ask for fewer --trials or less --rest, "
            "and make more files with other values of --seed."
        )
    recording = simulate_run(
        args.board, args.classes, args.trials, args.seed, args.rest, args.skill, args.baseline
    )
    write_bdf(path, recording, exclusive=True)
    print(
        f"Wrote {path}: {recording.duration_s:.0f} s of simulated EEG on "
        f"{len(recording.channels)} channels, with {len(recording.cues)} trials."
    )
