"""The options that all commands share for reading recordings, and reading with those options."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from mubeta._base.arrays import Floats
from mubeta._cli import options
from mubeta._model.card import ModelCard
from mubeta._recordings.contents import BOARDS, Hints
from mubeta._recordings.cut_trials import levelled
from mubeta._recordings.limits import MAX_RATE_HZ, MIN_RATE_HZ
from mubeta._recordings.reading import LABEL_SOURCES, read_as_one
from mubeta._recordings.recording import DEFAULT_CUE_S, Recording
from mubeta._recordings.recording_file import Reading, RecordingFile, log_remarks
from mubeta._recordings.resampling import resample_blocks
from mubeta._recordings.runs import NamedRuns, load_for_model, must_resample
from mubeta._recordings.units import UV_PER_COUNT_LIMITS, UV_PER_UNIT


def add_recording_arguments(parser: ArgumentParser, *, resampling: bool = True) -> None:
    group = parser.add_argument_group("reading recordings")
    group.add_argument(
        "--board",
        type=options.one_of(BOARDS, "board"),
        choices=BOARDS,
        help="the board, if the file does not show it",
    )
    group.add_argument(
        "--rate",
        type=options.number(MIN_RATE_HZ, MAX_RATE_HZ),
        metavar="HZ",
        help="the sampling rate, if the file does not state it",
    )
    group.add_argument(
        "--true-rate",
        type=options.number(MIN_RATE_HZ, MAX_RATE_HZ),
        metavar="HZ",
        help="the sampling rate to believe, whatever the file states and its timestamps show",
    )
    group.add_argument(
        "--stream", metavar="NAME", help="the stream of an XDF file, or an array among several"
    )
    group.add_argument(
        "--montage", type=options.names, metavar="C3,Cz,...", help="the inputs' names, in order"
    )
    group.add_argument("--unit", choices=UV_PER_UNIT, help="the unit of the file's values")
    group.add_argument(
        "--uv-per-count",
        type=options.number(*UV_PER_COUNT_LIMITS),
        metavar="UV",
        help="the scale of a file that holds a converter's counts: 0.02235 for a Cyton at gain 24",
    )
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--cue-column",
        type=options.names,
        metavar="A,B",
        help="the columns or channels that hold cues: by name, part of a name, or number from 1",
    )
    source.add_argument(
        "--label-from",
        type=options.one_of(LABEL_SOURCES, "source of labels"),
        choices=LABEL_SOURCES,
        help="take each file's class from its name, or from its folder's",
    )
    options.add_events_argument(group)
    group.add_argument(
        "--cue-duration",
        type=options.number(0.1, 3600),
        default=DEFAULT_CUE_S,
        metavar="S",
        help="the length of cues that state none (default: %(default)g)",
    )
    group.add_argument(
        "--trial-length",
        type=options.number(0.1, 3600),
        metavar="S",
        help="cut longer cues into trials of this length",
    )
    if resampling:
        group.add_argument(
            "--resample", action="store_true", help="resample a file whose rate differs"
        )


def hints_from(args: Namespace, classes: Sequence[str] | None = None) -> Hints:
    return Hints(
        board=args.board,
        rate=args.rate,
        true_rate=args.true_rate,
        stream=args.stream,
        montage=args.montage,
        unit=args.unit,
        uv_per_count=args.uv_per_count,
        cue_columns=args.cue_column or (),
        label_from=args.label_from,
        events=args.events,
        classes=classes,
        cue_duration_s=args.cue_duration,
        trial_length_s=args.trial_length,
    )


def runs_for(card: ModelCard, args: Namespace) -> NamedRuns:
    return load_for_model(
        args.recordings,
        hints_from(args),
        card.classes,
        card.sampling_rate,
        resampling=args.resample,
    )


def stream_recording(
    path: Path, args: Namespace, *, sampling_rate: float
) -> tuple[RecordingFile | Recording, Iterator[Floats]]:
    """Return an object that has the recording's channels and gain, and its samples in blocks."""
    source: Reading | RecordingFile
    if path.is_dir():
        source = read_as_one(path, hints_from(args))
        described: RecordingFile | Recording = source.recording
        samples = iter([levelled(source.recording)])
    else:
        source = described = RecordingFile(path, hints_from(args))
        samples = source.stream()

    def blocks() -> Iterator[Floats]:
        yield from samples
        log_remarks(source)

    if must_resample(source, described.sampling_rate, sampling_rate, allowed=args.resample):
        return described, resample_blocks(blocks(), described.sampling_rate, sampling_rate)
    return described, blocks()
