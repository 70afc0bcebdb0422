"""Assembling a model file, and checking its graph and its integer form against the fit."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import onnx

from mubeta import InputError, __version__
from mubeta._base.advice import advice
from mubeta._base.arrays import Floats
from mubeta._base.imports import has_onnxruntime
from mubeta._decoding.core import DecoderCore
from mubeta._model.envelope import PRODUCER
from mubeta._model.file import Model, new_model
from mubeta._model.tables import NoIntegerFormError
from mubeta_trainer._chain.signal_chain import SignalChain
from mubeta_trainer._export.conversion import float_only_error
from mubeta_trainer._export.float_model import FloatModel
from mubeta_trainer._export.graph import build_graph
from mubeta_trainer._export.integer_tables import integer_tables
from mubeta_trainer._learning.scikit import FLOAT_TOLERANCE, JUDGED_QUANTILE

_log = logging.getLogger(__name__)

# Errors in probability. Above the first there is a warning; above the second, no integer form.
_FIXED_TOLERANCE = 0.01
_FIXED_REFUSAL = 0.1


def assemble(float_model: FloatModel, *, no_tables: str = "", doubt: str = "") -> Model:
    """Build the model file in memory.

    If `no_tables` is given, the integer form is left out, with that text as the reason. `doubt` is
    the text of a warning about the integer form.
    """
    try:
        tables = no_tables or integer_tables(float_model)
    except NoIntegerFormError as reason:
        tables = str(reason)
    graph = build_graph(float_model).model(producer_name=PRODUCER, producer_version=__version__)
    onnx.checker.check_model(graph, full_check=True)
    return new_model(
        graph.SerializeToString(),
        float_model.card,
        float_model.rules,
        training=float_model.notes.to_json(),
        filters=_filters(float_model.chain),
        tables=tables,
        calibration=float_model.calibration,
        channel_reference=float_model.channel_reference,
        provenance=float_model.provenance,
        estimator=float_model.estimator,
        doubt=doubt,
    )


def fold_engine() -> str:
    """Return the name of the engine that decodes the folds' runs.

    `native` gives the same numbers as `fixed`, but would compile every fold's model, and push the
    models that are in use out of the compiler's cache.
    """
    return "float" if has_onnxruntime() else "fixed"


def assemble_for_fold(float_model: FloatModel) -> Model:
    """Return a model that has no gate yet, with integer tables only if `fold_engine` needs them."""
    if fold_engine() == "float":
        return assemble(float_model, no_tables="it has no gate yet")
    return _runnable_here(assemble(float_model))


def _runnable_here(model: Model) -> Model:
    if model.no_tables and not has_onnxruntime():
        raise float_only_error(model.no_tables)
    return model


def _filters(chain: SignalChain) -> dict[str, Any]:
    """Describe the filters for people and other programs; no engine reads this."""
    return {
        "bands": [
            {"edges_hz": band.edges_hz, "sos": band.sos, "spatial": band.spatial}
            for band in chain.unadapted().bands
        ],
        "taps": chain.taps,
    }


def export_checked(float_model: FloatModel, samples_uv: Floats) -> Model:
    """Assemble a model, and check it against the float64 chain on these finite samples.

    A graph that disagrees raises InputError. An integer form that disagrees gets a warning, or is
    left out.
    """
    model = _runnable_here(assemble(float_model))
    error = _probability_error(float_model, model, "float", samples_uv)
    if not error <= FLOAT_TOLERANCE:
        raise InputError(
            f"The exported model's probabilities differ from the fit's by {error:.3f}, so it was "
            "not kept. " + advice("leave_channels_out")
        )
    if not model.no_tables:
        error = _probability_error(float_model, model, "fixed", samples_uv)
        moved = f"rounding to integers moves its probabilities by up to {error:.2f}"
        if error > _FIXED_REFUSAL:
            model = _runnable_here(assemble(float_model, no_tables=moved))
        elif error > _FIXED_TOLERANCE:
            model = assemble(float_model, doubt=moved)
            _log.warning("The model suits integers poorly: %s.", moved)
    if model.no_tables:
        _log.warning("The model runs in the float engine only: %s.", model.no_tables)
    return model


def _probability_error(
    float_model: FloatModel, model: Model, engine: str, samples_uv: Floats
) -> float:
    """Return how far an engine's probabilities are from the fit's, at `JUDGED_QUANTILE`.

    Without onnxruntime, onnx's reference evaluator runs the graph in place of the `float` engine,
    and the `fixed` engine says which hops are clean.
    """
    by_reference = engine == "float" and not has_onnxruntime()
    # The float64 chain has neither repair nor attenuation, so both are switched off.
    plain = replace(model, rules=replace(model.rules, levels=None))
    decoder = DecoderCore(plain, "fixed" if by_reference else engine, repair=False)
    decisions = decoder.push(np.asarray(samples_uv, np.float64))
    clean = np.array([decision.quality == "ok" for decision in decisions])
    learns = np.r_[np.zeros(float_model.card.window_hops - 1, bool), clean]
    expected = float_model.chain.probabilities(float_model.chain.log_powers(samples_uv, learns))
    if by_reference:
        from mubeta_trainer._export.reference_run import reference_probabilities  # slow to import

        got = reference_probabilities(model, samples_uv, learns)
    else:
        got = np.array([list(decision.probabilities.values()) for decision in decisions])
    errors = abs(got - expected).max(axis=1)
    return float(np.quantile(errors[clean] if clean.any() else errors, JUDGED_QUANTILE))
