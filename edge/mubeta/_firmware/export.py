"""Turning a model into a folder of C."""

from pathlib import Path

from mubeta._firmware.cmsis import cmsis_header
from mubeta._firmware.folder import write_folder
from mubeta._firmware.footprint import Footprint
from mubeta._firmware.layout import Layout
from mubeta._firmware.model_header import model_header
from mubeta._firmware.model_source import model_source
from mubeta._firmware.selftest import selftest_vectors
from mubeta._model.file import Model

RUNTIME = Path(__file__).with_name("runtime")


def export_c(model: Model, folder: Path) -> Footprint:
    card, tables = model.card, model.tables()
    layout = Layout.of(model, tables)
    runtime = {
        path.relative_to(RUNTIME).as_posix(): path.read_text(encoding="ascii")
        for path in sorted(RUNTIME.rglob("*.[ch]"))
    }
    generated = {
        "mubeta_model.h": model_header(model, tables, layout),
        "mubeta_model.c": model_source(card, tables),
        "selftest/vectors.h": selftest_vectors(model),
        "cmsis/mubeta_cmsis.h": cmsis_header(tables),
    }
    write_folder(folder, runtime | generated)
    return Footprint.of(card, tables, layout)
