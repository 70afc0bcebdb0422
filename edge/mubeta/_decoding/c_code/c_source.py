"""Generates a model's own C files: its constants, its tables, and a header for CMSIS-DSP."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import assert_never

import numpy as np

from mubeta._base.arrays import Ints
from mubeta._decoding import (
    engine,
    fixed_engine,
    fixed_point,
    front_end,
    holding,
    levels,
    old_triggers,
    trigger,
)
from mubeta._decoding.c_code import c_text
from mubeta._decoding.c_code.bounds import Layout
from mubeta._decoding.fixed_point import EXP_TABLE, LOG_TABLE
from mubeta._model import tables as formats
from mubeta._model.card import ModelCard
from mubeta._model.file import Model
from mubeta._model.tables import Layer, Tables

_RUNTIME = Path(__file__).with_name("runtime")
# Every public integer constant of these modules becomes a C macro with the prefix MBI_.
_SHARING_MODULES = (
    formats,
    fixed_point,
    fixed_engine,
    engine,
    front_end,
    holding,
    levels,
    trigger,
    old_triggers,
)


_INTRODUCTION = """\
/* This model's band-passes, for CMSIS-DSP's arm_biquad_cascade_df1_q31. The decoder does not need
 * this file. Give each row an instance, and a state of 4 * MUBETA_CMSIS_N_STAGES values:
 *
 *     arm_biquad_cascade_df1_init_q31(&instance[row], MUBETA_CMSIS_N_STAGES,
 *         mubeta_cmsis_coefficients[mubeta_cmsis_row_bands[row]], state[row],
 *         MUBETA_CMSIS_POST_SHIFT);
 *
 * A row's input is not the samples but their spatially filtered steps, since the step is one of
 * the band-pass's zeros at 0 Hz:
 *
 *     step[channel] = this count - the last one, limited to +-MUBETA_CMSIS_STEP_LIMIT
 *     input[row] = (64-bit sum of mubeta_cmsis_spatial[row][channel] * step[channel])
 *                  >> MUBETA_CMSIS_SPATIAL_SHIFT
 *
 * The outputs are then the decoder's own, bit for bit, and cannot wrap.
 */
"""


def decoder_files(model: Model) -> dict[str, str]:
    """Return the text of each header and source of a model's decoder, by its name."""
    tables = model.tables()
    files = {
        path.name: path.read_text(encoding="ascii") for path in sorted(_RUNTIME.glob("*.[ch]"))
    }
    first_trigger = files.pop("mubeta_trigger_v1.c")
    return files | {
        **({"mubeta_trigger.c": first_trigger} if model.version == 1 else {}),
        "mubeta_model.h": _model_header(model, tables, Layout.of(model, tables)),
        "mubeta_model.c": _model_source(model.card, tables),
    }


def joined(files: Mapping[str, str]) -> str:
    """Make one translation unit of a decoder's files, so that a compiler can inline across them."""
    headers = "mubeta_model.h", "mubeta_state.h", "mubeta.h", "mubeta_internal.h"
    texts = [files[name] for name in (*headers, *(name for name in files if name.endswith(".c")))]
    return re.sub(r'(?m)^#include "mubeta\w*\.h"', "", "\n".join(texts))


def _model_header(model: Model, tables: Tables, layout: Layout) -> str:
    card, rules = model.card, model.rules
    public = {
        "N_CHANNELS": len(card.channels),
        "N_CLASSES": len(card.classes),
        "SAMPLING_RATE_MILLIHZ": round(1000 * card.sampling_rate),
        "HOP_SAMPLES": card.hop_samples,
        "CERTAIN": engine.CERTAIN,
        "TRAINED_THRESHOLD": engine.threshold_q15(card.threshold),
        "BASELINE_HOPS": rules.trigger.baseline_hops if rules.trigger else 0,
    }
    first_memory_hops, most_memory_hops = card.memory_hops or (0, 0)
    stored = [
        asdict(part)
        for part in (layout, tables.formats, rules.quality, rules.trigger, rules.levels)
        if part
    ]
    internal = {name.upper(): value for part in stored for name, value in part.items()} | {
        "FORMAT_VERSION": model.version,
        "POWER_SHIFT": tables.power_shift,
        "FIRST_MEMORY_HOPS": first_memory_hops,
        "MOST_MEMORY_HOPS": most_memory_hops,
        "MOST_BRIDGED_SAMPLES": rules.quality.most_bridged_samples(card.hop_samples),
        "CLASS_NAME_SIZE": c_text.string_size(card.classes),
        "CHANNEL_NAME_SIZE": c_text.string_size(card.channels),
    }
    return "/* This model's constants. Those that start with MUBETA_ are for your program. */\n" + (
        c_text.header(
            "MUBETA_MODEL_H",
            c_text.defines("MUBETA_", public),
            "/* The classes whose names can be spelled in C. */\n"
            + c_text.defines("MUBETA_CLASS_", _class_numbers(card.classes)),
            "/* Sizes and settings. */\n" + c_text.defines("MBI_", internal),
            "/* Number formats and limits, named as in Python. */\n"
            + c_text.defines("MBI_", _shared_constants()),
        )
    )


def _class_numbers(classes: tuple[str, ...]) -> dict[str, int]:
    """Map each class name that makes a unique C identifier to the class's index."""
    spellings = [re.sub(r"[ -]", "_", name).upper() if name.isascii() else "" for name in classes]
    return {
        spelling: number
        for number, spelling in enumerate(spellings)
        if re.fullmatch(r"\w+", spelling) and spellings.count(spelling) == 1
    }


def _shared_constants() -> dict[str, int]:
    """Collect the constants that C shares with Python, so that each is defined only once."""
    return {
        name: value
        for module in _SHARING_MODULES
        for name, value in vars(module).items()
        if name.isupper() and not name.startswith("_") and type(value) is int
    }


def _model_source(card: ModelCard, tables: Tables) -> str:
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
            *([_chain("levels", [tables.levels], n_signals)] if tables.levels else []),
        ]
    )


def stage_tables(card: ModelCard, tables: Tables) -> dict[str, Ints]:
    """Return the tables that mubeta_internal.h declares, by name."""
    whitening = {}
    if tables.whitening:
        whitening = {
            "gains": tables.whitening.gains.ravel(),
            "filters": tables.whitening.filters.mT,
        }
    return {
        "log_table": LOG_TABLE,
        "exp_table": EXP_TABLE,
        "spatial": tables.spatial.T,
        "sections": np.moveaxis(tables.sections[tables.row_bands], 0, -1),
        **({} if tables.taps is None else {"taps": tables.taps}),
        **{f"white_{name}": table for name, table in whitening.items()},
        "log_offsets": tables.log_offsets,
        **vars(tables.limits),
        "command_classes": np.array([card.classes.index(name) for name in card.commands]),
    }


def layer_tables(layer: Layer) -> dict[str, Ints]:
    return {name: part for name, part in vars(layer).items() if isinstance(part, np.ndarray)}


def _chain(name: str, layers: Sequence[Layer], n_inputs: int) -> str:
    """Return C for the layers' tables, and for a function `mbi_<name>` that applies the layers."""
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


def cmsis_header(tables: Tables) -> str:
    n_bands, n_sections, _ = tables.sections.shape
    constants = {
        "N_ROWS": len(tables.spatial),
        "N_STAGES": n_sections,
        "POST_SHIFT": 31 - tables.formats.coefficient_bits,
        "STEP_LIMIT": tables.formats.step_limit,
        "SPATIAL_SHIFT": tables.formats.spatial_shift,
    }
    return _INTRODUCTION + c_text.header(
        "MUBETA_CMSIS_H",
        "#include <stdint.h>\n",
        c_text.defines("MUBETA_CMSIS_", constants),
        "/* For each band, and in it each stage: b0, b1, b2, -a1, -a2. */\n"
        "static " + c_text.table("mubeta_cmsis_coefficients", tables.sections.reshape(n_bands, -1)),
        "static " + c_text.table("mubeta_cmsis_row_bands", tables.row_bands),
        "static " + c_text.table("mubeta_cmsis_spatial", tables.spatial),
    )
