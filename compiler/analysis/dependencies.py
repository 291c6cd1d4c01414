"""Everything that a method of a part can reach: attributes, other methods, helper functions and constants.

This gives a block's dependencies, the fields of its memory, and the key under which its compiled code is cached.
"""

import inspect
import sys
from collections.abc import Iterator
from enum import Enum
from hashlib import sha256
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from ...core.part import Part, inner_parts
from .bytecode import mentions

ABSENT: Any = object()
_LIBRARIES = sys.stdlib_module_names - {"__main__"} | {"numpy", "numba", "scipy"}
_LIBRARY_FOLDER = inspect.__file__.rpartition("inspect")[0]
AttributePath = tuple[str, ...]


def is_library(value: Any) -> bool:
    """Whether a function or module is for numba to know about, and not for us to compile."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    top = name.partition(".")[0]
    if top not in _LIBRARIES:
        return False
    # A user's own `signal.py` or `code.py` has the name of a standard module, but not its place.
    file = getattr(sys.modules.get(top), "__file__", None) or _LIBRARY_FOLDER
    return top not in sys.stdlib_module_names or file.startswith(_LIBRARY_FOLDER) or not file.endswith(".py")


def plain_function(value: Any) -> FunctionType | None:
    """The Python function to compile for `value`, which may be wrapped in `numba.njit` or `staticmethod`."""
    if isinstance(value, staticmethod):
        value = value.__func__
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        value = value.py_func
    return value if isinstance(value, FunctionType) and not is_library(value) else None


def member(part: Part, name: str) -> Any:
    """An attribute as it is stored on the part or its class, without binding it."""
    if name in vars(part):
        return vars(part)[name]
    return next((vars(cls)[name] for cls in type(part).__mro__ if name in vars(cls)), ABSENT)


def outer_names(function: FunctionType) -> dict[str, Any]:
    """The globals and the closure variables that a function uses."""
    scope = function.__globals__
    found = {name: scope[name] for name in sorted(mentions(function.__code__).globals) if name in scope}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    return found


def tree(part: Part, trail: AttributePath = ()) -> Iterator[tuple[AttributePath, Part]]:
    """A part and all the parts inside it."""
    yield trail, part
    for name, inner in sorted(inner_parts(part).items()):
        yield from tree(inner, (*trail, name))


class Dependencies:
    """What the method `name` of `part` can reach. It errs on the side of too much."""

    def __init__(self, part: Part, name: str) -> None:
        self._parts = dict(tree(part))
        self._own: dict[AttributePath, set[str]] = {trail: set() for trail in self._parts}
        self._foreign: set[str] = set()
        self._escaped = False
        self._seen: dict[tuple[Any, AttributePath | None], int] = {}
        self._facts: list[object] = []
        self.stores: set[str] = set()
        self.dynamic = False
        self._own[()].add(name)
        done: set[tuple[AttributePath, str]] = set()
        while todo := sorted({(trail, name) for trail in self._parts for name in self.names(trail)} - done):
            done.update(todo)
            for trail, attribute in todo:
                self._follow(trail, attribute)
        self.digest = sha256(repr(self._facts).encode(errors="replace")).hexdigest()

    def names(self, trail: AttributePath = ()) -> set[str]:
        """The attributes of the part at `trail` that may be used."""
        return self._own[trail] | self._foreign if trail or self._escaped else self._own[trail]

    def _follow(self, trail: AttributePath, name: str) -> None:
        part = self._parts[trail]
        value = member(part, name)
        if value is ABSENT or isinstance(value, Part) or (name in vars(part) and is_data(value)):
            return
        if isinstance(value, property):
            value = value.fget
        bound = isinstance(value, FunctionType) and name not in vars(part)
        self._facts.append((trail, name, self._function(value, trail) if bound else self._describe(value, set())))

    def _function(self, function: FunctionType, trail: AttributePath | None) -> int:
        """Take in a method of the part at `trail`, or a free function. Returns its number."""
        if (function, trail) in self._seen:
            return self._seen[function, trail]
        number = self._seen[function, trail] = len(self._seen)
        found = mentions(function.__code__)
        self._foreign |= found.foreign
        if trail is None:
            self._foreign |= found.own
        else:
            self._own[trail] |= found.own
        if trail == ():
            self.stores |= found.stored
            self._escaped |= found.escapes
        self.dynamic |= bool(found.globals & {"getattr", "vars"})
        if trail is not None and "super" in found.globals:
            for cls in type(self._parts[trail]).__mro__:
                for name in sorted(found.foreign & vars(cls).keys()):
                    if isinstance(vars(cls)[name], FunctionType):
                        self._function(vars(cls)[name], trail)
        attributes = found.own | found.foreign
        values = {**outer_names(function), "": function.__defaults__, **(function.__kwdefaults__ or {})}
        self._facts.append((number, found.digest, [(k, self._describe(v, attributes)) for k, v in values.items()]))
        return number

    def _describe(self, value: Any, attributes: set[str] | frozenset[str]) -> object:
        """A constant, in a form that changes whenever code compiled with it would."""
        if function := plain_function(value):
            return ("function", self._function(function, None))
        if isinstance(value, np.ndarray):
            return (value.shape, value.dtype.str, sha256(value.tobytes()).hexdigest())
        if isinstance(value, tuple):
            return (getattr(value, "_fields", ()), [self._describe(item, attributes) for item in value])
        if isinstance(value, Enum):
            return (value.name, repr(value.value))
        if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
            return repr(value)
        if isinstance(value, ModuleType | type) and not is_library(value):
            names = sorted(name for name in attributes if hasattr(value, name))
            inner = [(name, self._describe(getattr(value, name), attributes - {name})) for name in names]
            return (value.__name__, getattr(value, "_fields", ()), inner)
        if function := plain_function(getattr(value, "__wrapped__", None)):
            return (type(value).__name__, self._function(function, None))
        return (type(value).__name__, str(getattr(value, "__module__", "")), str(getattr(value, "__name__", "")))


def is_data(value: Any) -> bool:
    """Whether a value kept on a part can live in its memory."""
    if isinstance(value, tuple | list):
        return bool(value) and not hasattr(value, "_fields") and all(map(is_data, value)) and _regular(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf"
    return isinstance(value, int | float) and not isinstance(value, Enum)


def _regular(rows: tuple[Any, ...] | list[Any]) -> bool:
    return len({np.shape(row) if hasattr(row, "__len__") else () for row in rows}) == 1
