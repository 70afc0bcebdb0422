"""mubeta_model.h: a model's sizes, and every constant that C shares with Python."""

import re
from dataclasses import asdict

from mubeta._decoding import engine, trigger, trigger_v1
from mubeta._decoding.fixed import arithmetic, whitener
from mubeta._firmware import c_text
from mubeta._firmware.layout import Layout
from mubeta._model import tables as formats
from mubeta._model.file import Model
from mubeta._model.tables import Tables

_SHARING_MODULES = (formats, arithmetic, whitener, engine, trigger, trigger_v1)


def model_header(model: Model, tables: Tables, layout: Layout) -> str:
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
        asdict(part) for part in (layout, tables.formats, rules.quality, rules.trigger) if part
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
    spellings = [re.sub(r"[ -]", "_", name).upper() if name.isascii() else "" for name in classes]
    return {
        spelling: number
        for number, spelling in enumerate(spellings)
        if re.fullmatch(r"\w+", spelling) and spellings.count(spelling) == 1
    }


def _shared_constants() -> dict[str, int]:
    """Take all public integer constants of the fixed engine, so that none is written twice."""
    return {
        name: value
        for module in _SHARING_MODULES
        for name, value in vars(module).items()
        if name.isupper() and not name.startswith("_") and type(value) is int
    }
