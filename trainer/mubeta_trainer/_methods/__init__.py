"""The training methods. Each searches in its own way, and each returns a signal chain."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mubeta_trainer._methods.method import Method

# Each key is a module in this folder, and its value is the estimator class in that module. A module
# is imported only when it is used.
METHODS = {
    "auto": "Auto",
    "csp": "CSP",
    "cssp": "CSSP",
    "scsp": "SCSP",
    "fbcsp": "FBCSP",
    "bssfo": "BSSFO",
    "osssf": "OSSSF",
    "classbands": "ClassBands",
    "ppa": "PPA",
}


def method_name(estimator: "Method") -> str:
    """Return the name of an estimator's method. A user's subclass gets that of its base class."""
    names = {class_name: name for name, class_name in METHODS.items()}
    kinds = [kind.__name__ for kind in type(estimator).__mro__]
    return next((names[kind] for kind in kinds if kind in names), kinds[0])


def method_class(name: str) -> "type[Method]":
    return getattr(importlib.import_module(f"{__name__}.{name}"), METHODS[name])
