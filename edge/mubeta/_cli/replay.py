"""Decode a recording exactly as `run` would have."""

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

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_decoder_arguments(parser)
    parser.add_argument("recording", type=Path, metavar="REC")
    parser.add_argument("--json", action="store_true", help="print a JSON object a decision")
    add_recording_arguments(parser)


def run(args: Namespace) -> None:
    decoder = open_decoder(args)
    card = decoder.card
    file, blocks = stream_recording(args.recording, args, sampling_rate=card.sampling_rate)
    rows = rows_for(card, file.channels, card.sampling_rate, source=str(args.recording))
    decoder.front_end.follow_gain(file.gain)
    as_line = decision_json if args.json else _as_text
    n_decisions, takes_baseline = 0, decoder.baseline_left_s > 0
    for block in blocks:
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
