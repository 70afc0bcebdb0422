"""Write a recording of any format as BDF+."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from mubeta._base.errors import InputError
from mubeta._base.files import check_new
from mubeta._cli.recording_options import add_recording_arguments, hints_from
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.reading import read_as_one
from mubeta._recordings.recording_file import log_remarks


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="REC", help="the recording to convert")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE.bdf", help="a new file to write"
    )
    add_recording_arguments(parser, resampling=False)


def run(args: Namespace) -> None:
    if args.output.suffix.lower() != ".bdf":
        raise InputError(f"convert writes BDF+ only. End the name {args.output} with .bdf.")
    check_new(args.output)
    reading = read_as_one(args.recording, replace(hints_from(args), may_spill=True))
    log_remarks(reading)
    write_bdf(args.output, recording := reading.recording, exclusive=True)
    print(
        f"Wrote {args.output}: {len(recording.channels)} channels at {recording.sampling_rate:g} "
        f"Hz, {recording.duration_s:.1f} s, {len(recording.cues)} cues."
    )
