"""The page's words are its own, and follow what the person does on it."""

import re
import string
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mubeta
from mubeta._base.advice import _WORDINGS, advice, for_page, sentences
from mubeta._base.errors import InputError
from mubeta._live.decoding import Decoding
from mubeta._simulator import SimulatedPerson, simulate_run
from mubeta._web.panels import LivePanel
from mubeta_trainer import CSP, train
from tests.support.decisions import core_of
from tests.support.scripted_board import ScriptedBoard

TERMINAL_TEXT = re.compile(r"`|--\w|\bgate\b")


@pytest.mark.parametrize("code", _WORDINGS)
def test_no_advice_on_the_page_reads_like_the_terminals(code):
    fields = (field for text in _WORDINGS[code] for _, field, *_ in string.Formatter().parse(text))
    text = advice(code, **dict.fromkeys(filter(None, fields), "x"))

    assert not TERMINAL_TEXT.search(for_page(text))


def test_both_wordings_last_through_joining_and_errors():
    text = sentences("It is railed, so " + advice("lower_gain", gain=8), advice("try_live"))

    assert str(error := InputError(text)).endswith("try --gain 8. Try it live with `mubeta run`.")
    assert for_page(error) == "It is railed, so set the board's gain to 8."


@pytest.mark.parametrize(
    "name",
    ["_scoring/verdict", "_scoring/uses", "_decoding/silence", "_live/electrodes"],
)
def test_the_advice_that_reaches_the_page_names_commands_only_through_codes(name):
    source = (Path(mubeta.__file__).parent / f"{name}.py").read_text("utf-8")
    texts = re.findall(r'"([^"\n]+)"', re.sub(r'(?s)""".*?"""', "", source))

    assert not [text for text in texts if re.search(r"`mubeta|--[a-z]", text)]


def live_panel(model, channels):
    board = ScriptedBoard(channels=channels)
    decoding = Decoding(core_of(model, baseline_s=0), board)
    return decoding, LivePanel(decoding, board, model)


def test_the_reason_for_silence_follows_the_threshold_at_once(model_path):
    _, panel = live_panel(model_path, SimulatedPerson().channels)

    panel.handle_request("set_threshold", 1)
    assert "threshold of 1" in panel.state()["silence"]
    panel.handle_request("set_threshold", 0.5)
    assert not panel.state()["silence"]
    assert panel.state()["model"] == model_path.name


def test_an_input_has_one_name_even_if_the_model_numbers_its_channels(tmp_path):
    run = simulate_run("cyton", trials=6, skill=1)
    numbered = replace(run, channels=tuple(f"ch{n}" for n in range(1, 9)))
    train([numbered], CSP()).save(tmp_path / "model.onnx")
    decoding, panel = live_panel(tmp_path / "model.onnx", run.channels)
    samples_uv = run.samples_uv[:, : round(40 * run.sampling_rate)].copy()
    samples_uv[2, 2000:] = 0

    for chunk in np.array_split(samples_uv, 40, axis=1):
        decoding.take(chunk)
        panel.needs_update()

    assert panel.state()["decision"]["bad_channels"] == [run.channels[2]]
    assert panel.state()["electrode_faults"].startswith(run.channels[2])
