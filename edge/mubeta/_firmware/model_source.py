"""mubeta_model.c: a model's tables, and the functions that chain its layers."""

from collections.abc import Sequence
from typing import assert_never

import numpy as np

from mubeta._arrays import Ints
from mubeta._decoding.fixed.arithmetic import EXP_TABLE, LOG_TABLE
from mubeta._firmware import c_text
from mubeta._model import tables as formats
from mubeta._model.card import ModelCard
from mubeta._model.tables import Layer, Tables


def model_source(card: ModelCard, tables: Tables) -> str:
    n_signals = len(tables.log_offsets)
    return "\n".join(
        [
            '/* This model\'s tables and layers. */\n#include "mubeta_internal.h"\n',
            c_text.strings("mubeta_class_names", card.classes),
            c_text.strings("mubeta_channel_names", card.channels),
            *(c_text.table(f"mbi_{name}", t) for name, t in stage_tables(card, tables).items()),
            _chain("classify", tables.layers, n_signals),
            _chain("gate", [tables.gate], n_signals),
            *(_chain("adapted_gate", [gate], n_signals) for gate in tables.gates[1:]),
        ]
    )


def stage_tables(card: ModelCard, tables: Tables) -> dict[str, Ints]:
    """Return the tables that mubeta_internal.h declares, by name."""
    whitening = vars(tables.whitening) if tables.whitening else {}
    return {
        "log_table": LOG_TABLE,
        "exp_table": EXP_TABLE,
        "spatial": tables.spatial,
        "sections": tables.sections,
        "row_bands": tables.row_bands,
        **({} if tables.taps is None else {"taps": tables.taps}),
        **{f"white_{name}": table for name, table in whitening.items()},
        "log_offsets": tables.log_offsets,
        **vars(tables.limits),
        "command_classes": np.array([card.classes.index(name) for name in card.commands]),
    }


def layer_tables(layer: Layer) -> dict[str, Ints]:
    return {name: part for name, part in vars(layer).items() if isinstance(part, np.ndarray)}


def _chain(name: str, layers: Sequence[Layer], n_inputs: int) -> str:
    """Write the layers' tables, and a function that calls the layers in turn."""
    copy = formats.Affine(np.eye(n_inputs, dtype=np.int64), np.zeros(n_inputs, np.int64), 0)
    layers = layers or [copy]
    tables, buffers, calls, source = [], "", "", "log_powers"
    for number, layer in enumerate(layers, start=1):
        prefix, n_outputs, target = f"{name}_{number}", layer.n_outputs(n_inputs), "scores"
        if number < len(layers):
            target = f"values_{number}"
            buffers += f"    int32_t {target}[{n_outputs}];\n"
        tables += [
            "static " + c_text.table(f"{prefix}_{part}", table.ravel())
            for part, table in layer_tables(layer).items()
        ]
        function, arguments = _call(layer, prefix, n_outputs)
        words = ", ".join(map(str, [source, n_inputs, target, *arguments]))
        calls += f"    mbi_{function}({words});\n"
        source, n_inputs = target, n_outputs
    signature = f"void mbi_{name}(const int32_t *log_powers, int32_t *scores)"
    return "\n".join([*tables, f"{signature}\n{{\n{buffers}{calls}}}\n"])


def _call(layer: Layer, prefix: str, n_outputs: int) -> tuple[str, list[int | str]]:
    """Return a layer's function in mubeta_layers.c, and its arguments after `out`."""
    match layer:
        case formats.Affine():
            return "affine", [n_outputs, f"{prefix}_weights", f"{prefix}_bias", layer.shift]
        case formats.LogRatio():
            return "log_ratio", [layer.group_size]
        case formats.Square():
            return "square", []
        case formats.Curves():
            return "curves", [n_outputs, f"{prefix}_heights", layer.heights.shape[2]]
        case formats.RadialBasis():
            tables = [f"{prefix}_centres", f"{prefix}_weights"]
            return "radial_basis", [n_outputs, *layer.centres.shape[:2], *tables, layer.shift]
        case formats.Vote():
            return "vote", [layer.n_classes]
    assert_never(layer)
