"""Training on a computer for which onnxruntime has no package."""

import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.tree import DecisionTreeClassifier

from mubeta import Decoder, InputError
from mubeta._simulator import simulate_run
from mubeta._tuning.editing import training_notes
from mubeta_trainer import CSP, _library, train
from mubeta_trainer._chain.layers import linear
from mubeta_trainer._export import model_file
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import NO_TRIALS, search
from tests.support.decisions import probabilities
from tests.support.quick import only_folds

RUN = simulate_run("daisy", ("left", "right"), trials=6, seed=3, skill=1)
CHANNELS = ["C3", "Cz", "C4"]


@contextmanager
def onnxruntime_hidden():
    with pytest.MonkeyPatch.context() as patch:
        for module in ("onnxruntime", "mubeta._decoding.float_engine"):
            patch.setitem(sys.modules, module, None)  # so that importing it fails
        yield


def gate_weights(trained):
    return training_notes(trained._model).gate.weights


def test_a_model_trained_without_it_has_a_report_and_runs_in_float_elsewhere(tmp_path):
    with only_folds(1):
        usual = train(RUN, CSP(adapt=True), channels=CHANNELS)
    with onnxruntime_hidden(), only_folds(1):
        trained = train(RUN, CSP(adapt=True), channels=CHANNELS)
        trained.save(tmp_path / "m.onnx")
        trained.write_report(tmp_path / "m.html")

    samples_uv = RUN.samples_uv[[*map(RUN.channels.index, CHANNELS)], :2500]
    floats, integers = (
        Decoder(tmp_path / "m.onnx", e).push(samples_uv) for e in ("float", "fixed")
    )
    assert abs(probabilities(floats) - probabilities(integers)).max() < 0.005
    assert_allclose(gate_weights(trained), gate_weights(usual), atol=1e-3)
    assert abs(gate_weights(usual)).max() > 0.05
    assert "engines were not compared" in (tmp_path / "m.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("classifier", ["cart", "knn", DecisionTreeClassifier()], ids=str)
def test_a_classifier_with_no_integer_form_is_refused_before_any_fit(classifier, monkeypatch):
    monkeypatch.setattr(_library, "fit_all", None)

    with onnxruntime_hidden(), pytest.raises(InputError, match=r"no integer form.*onnxruntime"):
        train(RUN, CSP(classifier=classifier), channels=CHANNELS)


def test_the_graph_is_still_checked_against_the_fit(monkeypatch):
    dataset = gather({"run": RUN}, channels=CHANNELS)
    _, fit = search(dataset, NO_TRIALS, CSP())
    layers = (*fit.chain.layers, linear(np.eye(2) / 2))
    wrong_graph = model_file.build_graph(replace(fit, chain=replace(fit.chain, layers=layers)))
    monkeypatch.setattr(model_file, "build_graph", lambda _: wrong_graph)

    with onnxruntime_hidden(), pytest.raises(InputError, match="differ from the fit's"):
        model_file.export_checked(fit, dataset.samples_uv[0])
