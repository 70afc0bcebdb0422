"""Opens an engine by name. Each is imported only when chosen, as only `float` needs onnxruntime."""

import logging

from mubeta._base.errors import InputError
from mubeta._base.imports import has_onnxruntime
from mubeta._decoding.engine import Engine
from mubeta._model.file import Model

_log = logging.getLogger(__name__)

ENGINES = ("float", "fixed", "native")


def open_engine(model: Model, name: str) -> Engine:
    if name == "float":
        from mubeta._decoding.float_engine import FloatEngine

        return FloatEngine(model)
    if name == "fixed":
        from mubeta._decoding.fixed_engine import FixedEngine

        return FixedEngine(model)
    if name == "native":
        from mubeta._decoding.native_engine import NativeEngine

        return NativeEngine(model)
    raise InputError(f"There is no engine named {name!r}. Choose float, fixed or native.")


def usual_engine(model: Model | None = None) -> str:
    """Return the default engine: `float` if onnxruntime loads, or else an integer engine.

    `native` is chosen only if `model` is given and compiles. Otherwise the fallback is `fixed`.
    """
    if has_onnxruntime():
        return "float"
    name = "native" if model and _can_compile(model) else "fixed"
    _log.info("onnxruntime cannot load on this computer, so the %s engine is used.", name)
    return name


def _can_compile(model: Model) -> bool:
    try:
        open_engine(model, "native")
    except InputError:
        return False
    return True
