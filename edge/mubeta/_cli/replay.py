"""Decode a recording as `run` would, with the settings that are stored in it."""

import itertools
import logging
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._cli.options import add_decoder_arguments, open_decoder
from mubeta._cli.recording_options import add_recording_arguments, stream_recording
from mubeta._decoding.decision import Decision, decision_json
from mubeta._decoding.inputs import rows_for
from mubeta._decoding.silence import repairs, signal_trouble
from mubeta._model.file import read_model
from mubeta._recordings.recording_file import RecordingFile
from mubeta._streaming.stored_settings import Setting, applying_settings, read_settings

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_decoder_arguments(parser, usual_baseline="as the recording stores it, or else 30")
    parser.add_argument("recording", type=Path, metavar="REC")
    parser.add_argument("--json", action="store_true", help="print a JSON object a decision")
    add_recording_arguments(parser)


def run(args: Namespace) -> None:
    model = read_model(args.model)
    card = model.card
    file, blocks = stream_recording(args.recording, args, sampling_rate=card.sampling_rate)
    rows = rows_for(card, file.channels, card.sampling_rate, source=str(args.recording))
    first_blocks = list(itertools.islice(blocks, 1))  # reading one makes the annotations known
    stored = read_settings(file.annotations() if isinstance(file, RecordingFile) else (), model)
    changes = _merge_stored_settings(args, stored)
    decoder = open_decoder(model, args)
    decoder.front_end.follow_gain(file.gain)
    as_line = decision_json if args.json else _as_text
    n_decisions, takes_baseline = 0, False
    for block in applying_settings(changes, decoder, itertools.chain(first_blocks, blocks)):
        takes_baseline |= decoder.baseline_left_s > 0
        decisions = decoder.push(block[rows])
        n_decisions += len(decisions)
        sys.stdout.write("".join(f"{as_line(decision)}\n" for decision in decisions))
        sys.stdout.flush()
    if not n_decisions:
        raise InputError(
            f"{args.recording} holds less signal than the model's window of "
            f"{card.window_s:.1f} s. Replay a longer recording."
        )
    tally = decoder.take_tally()
    if takes_baseline and not decoder.baseline_left_s and not decoder.has_baseline:
        _log.warning("%s", decoder.why_no_baseline())
    for repair in repairs(tally):
        _log.warning("%s", repair)
    if not tally.n_commands:
        decoder.report_silence(tally)
    else:
        for trouble in signal_trouble(tally, card):
            _log.warning("%s", trouble)


def _merge_stored_settings(args: Namespace, stored: list[Setting]) -> list[Setting]:
    """Fill in the options that were not given, and return the settings to apply while decoding.

    An option that was given wins. --threshold and --freeze hold for the whole recording, and
    --baseline replaces only the baseline at its start.
    """
    if args.repair and not args.without:  # as a pair, because --without needs repair
        args.repair = all(each.value for each in stored if each.name == "repair")
        args.without = [each.value for each in stored if each.name == "without"]
    is_overridden = {"threshold": args.threshold is not None, "adapting": args.freeze}
    changes = [each for each in stored if not is_overridden.get(each.name)]
    opening = next((each for each in changes if each[:2] == (0, "baseline_s")), None)
    if opening:
        changes.remove(opening)
        args.baseline = opening.value if args.baseline is None else args.baseline
    return changes


def _as_text(decision: Decision) -> str:
    shares = (f"{printable(name)} {p:4.0%}" for name, p in decision.probabilities.items())
    parts = [f"{decision.time:7.1f} s", *shares]
    if decision.quality != "ok":
        parts.append(decision.quality)
    if decision.bad_channels:
        parts.append(f"without {printable(','.join(decision.bad_channels))}")
    if decision.baseline_left_s:
        parts.append("baseline")
    if decision.command is not None:
        parts.append(f"command {printable(decision.command)}")
    return "  ".join(parts)
