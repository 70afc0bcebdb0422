"""See it all work on simulated EEG: record, train, export, decode and ask a question."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mubeta._base.imports import from_trainer
from mubeta._boards.simulated import SimulatedBoard
from mubeta._cli.live_options import add_web_arguments, server_from
from mubeta._decoding.core import DecoderCore
from mubeta._live.decoding import Decoding
from mubeta._live.loop import stop_signals, stream
from mubeta._model.file import read_model
from mubeta._recordings.recording import BASELINE_S, REST
from mubeta._scoring.outcomes import NO_COMMAND, TrialOutcome, decode_run, trial_outcomes
from mubeta._simulator import SimulatedPerson, simulate_run
from mubeta._streaming.decoder import Decoder
from mubeta._web.page import decoding_page
from mubeta._web.server import PageServer

_log = logging.getLogger(__name__)

_CLASSES = ("left", "right", REST)
_TRAINING_TRIALS = 30
_FRESH_TRIALS = 6
_NEXT = """\
A real head is harder than a simulated one, and takes practice. To go on:

  mubeta demo --web              watch this decoder live, in a browser
  mubeta check --board cyton     see how your own electrodes are doing
  docs/first-steps.md            from there to your own commands"""


def add_arguments(parser: ArgumentParser) -> None:
    add_web_arguments(parser)


def run(args: Namespace) -> None:
    train = from_trainer("load_train")("demo")
    with TemporaryDirectory(prefix="mubeta-") as folder, server_from(args) as server:
        print("All the EEG in this demo is simulated: no headset is being read.\n", flush=True)
        model_path = Path(folder, "demo.onnx")
        _train(train, model_path)
        if server:
            _serve(model_path, server)
        else:
            _decode_fresh_run(model_path)
            _ask_a_question(model_path)
            print(f"\n{_NEXT}")


def _train(train: Callable[..., Any], model_path: Path) -> None:
    recording = simulate_run(
        classes=_CLASSES, trials=_TRAINING_TRIALS, seed=0, baseline_s=BASELINE_S
    )
    print(
        f"1. Simulated {recording.duration_s / 60:.0f} minutes of a person who wears a Cyton, and "
        "imagines the left hand,\n   the right hand or nothing on cue.",
        flush=True,
    )
    trained = train(recording)
    trained.save(model_path)
    print(
        f"2. Trained a model that labels {trained.score.accuracy:.0%} of held-out trials right "
        f"(chance is {trained.score.chance_level:.0%}),\n   and exported it as one ONNX file of "
        f"{model_path.stat().st_size / 1000:.0f} kB.",
        flush=True,
    )


def _decode_fresh_run(model_path: Path) -> None:
    decoder = DecoderCore(read_model(model_path))
    recording = simulate_run(classes=_CLASSES, trials=_FRESH_TRIALS, seed=1, baseline_s=BASELINE_S)
    decoded = decode_run(decoder, recording)
    outcomes = trial_outcomes(decoded, decoder.card.classes, decoder.card.window_s)
    print(
        "3. Decoded a fresh stream from the same person, as `mubeta run` would,\n"
        "   after half a minute of rest as a baseline:\n"
    )
    print(f"   {'Time':>5}   {'Imagined':<10}{'Decoded':<10}Command")
    for cue, trial in zip(decoded.cues, outcomes, strict=True):
        if trial:
            print(f"   {cue.onset_s:3.0f} s   {_row(trial, decoder.card.classes)}")

    trials = [trial for trial in outcomes if trial]
    movements = [trial for trial in trials if decoder.card.classes[trial.truth] != REST]
    n_right = sum(trial.answer == trial.truth for trial in trials)
    n_hits = sum(trial.command == trial.truth for trial in movements)
    n_others = int((decoded.commands != NO_COMMAND).sum()) - n_hits
    print(
        f"\nOn this simulated EEG, {n_right} of {len(trials)} trials were decoded right, and "
        f"{n_hits} of {len(movements)} movements\ngave their command. Other commands, in the "
        f"trials or between them: {n_others}."
    )


def _ask_a_question(model_path: Path) -> None:
    decoder, person = Decoder(model_path), SimulatedPerson("cyton", seed=2)
    time_s = 0.0

    def imagine(label: str | None, until_s: float) -> None:
        nonlocal time_s
        n_samples = round((until_s - time_s) * decoder.sampling_rate)
        decoder.push(person.generate(n_samples, label))
        time_s += n_samples / decoder.sampling_rate

    imagine(None, BASELINE_S)
    print(
        "\n4. Asked the same simulated person, who means yes, a question, as `mubeta ask` would.\n"
        "   Each round gives each answer another thing to imagine:\n\n"
        f"   {'Round':>5}   {'For yes':<10}{'For no':<10}Probability of yes"
    )
    question = decoder.ask(["yes", "no"])
    while not question.done:
        now = question.round
        yes, no = now.classes.values()
        imagine(None, now.start_s)
        imagine(None if yes == REST else yes, now.end_s)
        print(f"   {now.number:5d}   {yes:<10}{no:<10}{question.probabilities['yes']:.1%}")
    result = f"The answer is {question.answer}." if question.answer else question.explanation
    print(f"\n{result} The question took {time_s - BASELINE_S:.0f} s.")


def _row(trial: TrialOutcome, classes: Sequence[str]) -> str:
    command = "-"
    if trial.command != NO_COMMAND:
        command = f"{classes[trial.command]}, after {trial.command_delay_s:.1f} s"
    return f"{classes[trial.truth]:<10}{classes[trial.answer]:<10}{command}"


def _serve(model_path: Path, server: PageServer) -> None:
    with stop_signals() as stop, SimulatedBoard() as board:
        decoding = Decoding(DecoderCore(read_model(model_path)), board)
        print("3. Decoding a fresh stream from the same person, live, until Ctrl-C.", flush=True)
        _log.info("Watch it at %s", server.link)
        with decoding_page(
            server,
            board,
            decoding,
            model_path,
            practice_folder=model_path.parent,
            keeps_practice=False,
        ) as page:
            stream(board, [decoding, *page], stop)
