"""The methods. They differ in how they search; what they find is always a chain."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mubeta_trainer._methods.method import Method

# Each name is a module in this folder, with this estimator. None is imported until it is used.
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
    """Name an estimator's method, also if it is of the user's own subclass."""
    names = {class_name: name for name, class_name in METHODS.items()}
    kinds = [kind.__name__ for kind in type(estimator).__mro__]
    return next((names[kind] for kind in kinds if kind in names), kinds[0])


def method_class(name: str) -> "type[Method]":
    return getattr(importlib.import_module(f"{__name__}.{name}"), METHODS[name])
