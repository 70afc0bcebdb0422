from dataclasses import replace

import numpy as np
import pytest

from mubeta import InputError, read_recording
from mubeta_trainer._chain.layers import linear
from mubeta_trainer._export import model_file
from mubeta_trainer._export.model_file import assemble
from mubeta_trainer._methods import method_class
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import NO_TRIALS, fit_fold
from tests.support.cli import succeed
from tests.support.decisions import unseen_uv


@pytest.fixture(scope="module")
def float_model(simulated_run):
    dataset = gather({"run": read_recording(simulated_run)})
    return fit_fold(dataset, NO_TRIALS, method_class("csp")()).model


def with_layers(float_model, *before, after=()):
    layers = (*before, *float_model.chain.layers, *after)
    return replace(float_model, chain=replace(float_model.chain, layers=layers))


def test_a_graph_that_disagrees_with_the_fit_is_not_kept(float_model, monkeypatch):
    too_sure = with_layers(float_model, after=[linear(2 * np.eye(3))])
    monkeypatch.setattr(model_file, "assemble", lambda _: assemble(too_sure))

    with pytest.raises(InputError, match="differ from the fit's"):
        model_file.export_checked(float_model, unseen_uv(20))


@pytest.mark.parametrize(("scale", "reason"), [(3e-5, "rounding"), (1e-12, "too wide a range")])
def test_a_model_that_integers_cannot_hold_is_kept_for_floats_only(float_model, scale, reason):
    identity = np.eye(len(float_model.limits.artifact_powers))
    squeezed = with_layers(float_model, linear(scale * identity), linear(identity / scale))

    model = model_file.export_checked(squeezed, unseen_uv(20))

    with pytest.raises(InputError, match=f"float engine only.*{reason}"):
        model.tables()


def test_a_poor_integer_form_is_warned_of_wherever_it_is_used(float_model, tmp_path):
    identity = np.eye(len(float_model.limits.artifact_powers))
    squeezed = with_layers(float_model, linear(5e-4 * identity), linear(identity / 5e-4))
    (tmp_path / "m.onnx").write_bytes(model_file.export_checked(squeezed, unseen_uv(20)).content)

    assert (
        "suits integers poorly"
        in succeed("export-c", tmp_path / "m.onnx", "-o", tmp_path / "c").err
    )
