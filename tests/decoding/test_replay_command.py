from dataclasses import replace

import pytest

from mubeta import Decoder, read_recording
from mubeta._base.montage import unnamed
from mubeta._recordings.bdf_writer import write_bdf
from tests.support.cli import refusal, succeed


@pytest.fixture
def rewritten(simulated_run, tmp_path):
    """Write the first 20 s of the run again, with these rows and changes."""

    def write(rows=slice(None), **changes):
        recording = read_recording(simulated_run)
        changes = {"samples_uv": recording.samples_uv[rows, :5000], "cues": ()} | changes
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.bdf"
        write_bdf(path, replace(recording, **changes))
        return path

    return write


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_replay_prints_what_the_decoder_decides(model_path, rewritten, engine):
    path = rewritten()

    printed = succeed("replay", model_path, path, "--json", "--engine", engine).objects

    fields = ("time", "label", "probabilities", "command", "quality", "baseline_left_s")
    fields += ("bad_channels", "held", "strength")
    decisions = Decoder(model_path, engine).push(read_recording(path).samples_uv)
    assert printed == [{name: getattr(d, name) for name in fields} for d in decisions]


def test_channels_match_by_name_in_any_case_and_order_or_else_by_position(model_path, rewritten):
    names = [name.lower() for name in Decoder(model_path).channels]
    turned = rewritten(slice(None, None, -1), channels=tuple(names[::-1]))

    outputs = {
        succeed("replay", model_path, path).out
        for path in (rewritten(), turned, rewritten(channels=unnamed(8)))
    }

    assert len(outputs) == 1


def test_missing_channels_are_named(model_path, rewritten):
    assert "lacks the channels C4" in refusal(
        "replay", model_path, rewritten(slice(2), channels=("C3", "Cz"))
    )


def test_another_rate_is_refused_with_the_remedy(model_path, rewritten):
    assert "--resample" in refusal("replay", model_path, rewritten(sampling_rate=200.0))


def test_a_recording_shorter_than_the_window_is_refused(model_path, simulated_run, rewritten):
    short = rewritten(samples_uv=read_recording(simulated_run).samples_uv[:, :250])

    assert "less signal than the model's window" in refusal("replay", model_path, short)


def test_freeze_stops_adaptation(model_path, rewritten):
    path = rewritten()

    frozen = succeed("replay", model_path, path, "--json", "--freeze").objects
    adapting = succeed("replay", model_path, path, "--json").objects

    assert frozen[0] == adapting[0]
    assert frozen[-1] != adapting[-1]
