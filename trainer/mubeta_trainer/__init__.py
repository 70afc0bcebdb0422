"""Train decoders of imagined movement. Each method is a scikit-learn estimator.

In the examples, `epochs` are MNE's, of 8 channels at 250 Hz and from 2 s before each cue; and
"run1.bdf" and "run2.bdf" are cued runs of the left and the right hand.
"""

import importlib as _importlib
import typing as _typing

from mubeta._base.imports import import_extra as _import_extra
from mubeta_trainer import _methods

_MODULE_OF = {estimator: f"_methods.{method}" for method, estimator in _methods.METHODS.items()}
_MODULE_OF |= {"train": "_library", "TrainedModel": "_library"}

__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> _typing.Any:
    # Names are imported on first use, because the command line imports this package even where the
    # trainer's libraries are not installed.
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for module in ("sklearn", "onnx") if _MODULE_OF[name] == "_library" else ("sklearn",):
        _import_extra(module, extra="train", purpose=name)
    return getattr(_importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
