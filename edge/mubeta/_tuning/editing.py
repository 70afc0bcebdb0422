"""Writes tuned values into a copy of a model, in both its ONNX graph and its integer tables."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace

import numpy as np

from mubeta._base.arrays import Floats
from mubeta._model import file
from mubeta._model.envelope import constant, operands, rewritten
from mubeta._model.file import Model, as_invalid_model_error, compact_json, parse_model
from mubeta._model.tables import VALUE_BITS, Tables, rounded
from mubeta._tuning.gate import Gate, TrainingNotes

_LARGEST = 1e6  # far above any real weight or log power, so a larger value means a damaged file


def training_notes(model: Model) -> TrainingNotes:
    with as_invalid_model_error(model.name):
        notes = TrainingNotes.from_json(json.loads(model.metadata[file.TRAINING_KEY]))
        n_paths, n_commands = 2 if model.card.memory_hops else 1, len(model.card.commands)
        n_signals = constant(model.content, file.POWER_WEIGHTS_NAME).size // n_paths
        for values, shape in (
            (notes.gate.weights, (n_paths, n_commands, n_signals)),
            (notes.trained_weights, (n_paths, n_commands, n_signals)),
            (notes.gate.bias, (n_paths, n_commands)),
            (notes.class_log_powers, (n_commands + 1, n_signals)),
        ):
            if values.shape != shape or not np.all(abs(values) < _LARGEST):
                raise ValueError("notes on its training that do not fit it")
    return notes


def with_gate(model: Model, gate: Gate) -> Model:
    notes = replace(training_notes(model), gate=gate)
    unadapted, adapted = gate.tables()
    return _edited(
        model,
        gate.constants(),
        lambda tables: replace(tables, gate=unadapted, adapted_gate=adapted),
        {file.TRAINING_KEY: notes.to_json()},
    )


def with_log_gains(model: Model, log_gains: Floats) -> Model:
    """Add `log_gains` to the signals' unadapted log powers.

    The gate's bias is changed to compensate, so its scores stay the same. An adaptive model can
    have only one gain for each band, and gets the mean over the band's signals.
    """
    adaptive = model.card.memory_hops is not None
    with as_invalid_model_error(model.name):
        filters = model.filters()
        by_band = log_gains.reshape(len(filters["bands"]), -1).mean(axis=1) if adaptive else None
        if by_band is not None:
            log_gains = by_band.repeat(len(log_gains) // len(by_band))
        described = np.concatenate([band["spatial"] for band in filters["bands"]])
        rows = iter(_scaled(described, log_gains))
        for band in filters["bands"]:
            band["spatial"] = [next(rows) for _ in band["spatial"]]
        spatial = constant(model.content, file.SPATIAL_NAME).reshape(-1, len(model.card.channels))
        constants = {file.SPATIAL_NAME: _scaled(spatial, log_gains if by_band is None else by_band)}
        # The integer tables add the gains after the logarithm, which leaves their artifact test
        # unchanged. The graph's artifact test must then be compensated to match.
        if not adaptive:
            weights = constant(model.content, file.POWER_WEIGHTS_NAME)
            constants[file.POWER_WEIGHTS_NAME] = weights / np.exp(log_gains)

    def change_tables(tables: Tables) -> Tables:
        if tables.whitening is None or by_band is None:
            return replace(tables, log_offsets=tables.log_offsets + rounded(log_gains, VALUE_BITS))
        gains = rounded(_scaled(tables.whitening.gains.astype(np.float64), by_band))
        return replace(tables, whitening=replace(tables.whitening, gains=gains))

    gate = training_notes(model).gate
    bias = gate.bias.copy()
    bias[0] -= gate.weights[0] @ log_gains
    scaled = _edited(model, constants, change_tables, {file.FILTERS_KEY: filters})
    return with_gate(scaled, replace(gate, bias=bias))


def _scaled(rows: Floats, log_gains: Floats) -> Floats:
    """Multiply the power of each equal group of consecutive rows by exp(its log gain)."""
    return rows * np.exp(log_gains / 2).repeat(len(rows) // len(log_gains))[:, None]


def with_gate_shifted(model: Model, shifts: Floats) -> Model:
    """Add to the gate's scores in a model of format version 1."""
    with as_invalid_model_error(model.name):
        [logits] = operands(model.content, "gate")
        *_, name = operands(model.content, logits)
        bias = constant(model.content, name) + shifts
    steps = rounded(shifts, VALUE_BITS)
    return _edited(
        model,
        {name: bias},
        lambda tables: replace(tables, gate=replace(tables.gate, bias=tables.gate.bias + steps)),
        {},
    )


def with_trained_on(model: Model, fingerprints: list[str]) -> Model:
    card = replace(model.card, trained_on=(*model.card.trained_on, *fingerprints))
    return _edited(model, {}, lambda tables: tables, {file.CARD_KEY: asdict(card)})


def _edited(
    model: Model,
    constants: Mapping[str, Floats],
    change_tables: Callable[[Tables], Tables],
    entries: Mapping[str, object],
) -> Model:
    """Return a copy with new graph constants, changed tables and new metadata entries."""
    with as_invalid_model_error(model.name):
        if stored := model.metadata.get(file.TABLES_KEY):
            tables = Tables.from_json(json.loads(stored), model.card, model.version)
            entries = {**entries, file.TABLES_KEY: change_tables(tables).to_json()}
        texts = {key: compact_json(value).encode() for key, value in entries.items()}
        return parse_model(rewritten(model.content, constants, model.metadata | texts), model.name)
