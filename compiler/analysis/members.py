"""Looking at a part's attributes and a function's globals, without running anything."""

import inspect
import sys
from collections.abc import Iterator
from enum import Enum
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from ...core.part import Part, inner_parts
from ...core.ports import Port
from ..tree import AttributePath

ABSENT: Any = object()
_LIBRARIES = sys.stdlib_module_names - {"__main__"} | {"numpy", "numba", "scipy"}
_LIBRARY_FOLDER = inspect.__file__.rpartition("inspect")[0]


def is_library(value: Any) -> bool:
    """Whether a function or module belongs to Python, NumPy, SciPy or numba, whose source we do not follow."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    top = name.partition(".")[0]
    if top not in _LIBRARIES:
        return False
    # A user's own `signal.py` or `code.py` has the name of a standard module, but not its place.
    file = getattr(sys.modules.get(top), "__file__", None) or _LIBRARY_FOLDER
    return top not in sys.stdlib_module_names or file.startswith(_LIBRARY_FOLDER) or not file.endswith(".py")


def is_numba_function(value: Any) -> bool:
    return type(value).__module__.startswith("numba.") and callable(value)


def plain_function(value: Any) -> FunctionType | None:
    """The user's or our own Python function that `value` is, or that it wraps as a `staticmethod`."""
    value = value.__func__ if isinstance(value, staticmethod) else value
    return value if isinstance(value, FunctionType) and not is_library(value) else None


def member(part: Part, name: str) -> Any:
    """An attribute as it is stored on the part or its class, without binding it."""
    if name in vars(part):
        return vars(part)[name]
    return next((vars(cls)[name] for cls in type(part).__mro__ if name in vars(cls)), ABSENT)


def tree(part: Part, path: AttributePath = ()) -> Iterator[tuple[AttributePath, Part]]:
    """A part and all the parts inside it."""
    yield path, part
    for name, inner in sorted(inner_parts(part).items()):
        yield from tree(inner, (*path, name))


def states_of(part: Part) -> dict[str, Port]:
    """The declared states of a part."""
    return {name: entry for name, entry in part._declared.items() if isinstance(entry, Port) and entry.kind == "state"}


def is_data(value: Any) -> bool:
    """Whether a value kept on a part can live in its memory."""
    if isinstance(value, tuple | list):
        return bool(value) and type(value) in (tuple, list) and all(map(is_data, value)) and _regular(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf" and type(value).__name__ not in ("matrix", "MaskedArray")
    if isinstance(value, int):
        return not isinstance(value, Enum) and abs(value) < 2**63
    return isinstance(value, float) and not isinstance(value, Enum)


def _regular(rows: tuple[Any, ...] | list[Any]) -> bool:
    return len({np.shape(row) if hasattr(row, "__len__") else () for row in rows}) == 1
