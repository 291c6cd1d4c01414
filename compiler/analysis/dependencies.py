"""Everything that a method of a part can reach by name: attributes, other methods, helper functions and constants."""

from enum import Enum
from functools import partial
from hashlib import sha256
from itertools import islice
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ...core.part import Part
from ..tree import AttributePath
from .members import ABSENT, is_data, is_library, is_numba_function, member, plain_function, tree
from .names import code_digest, name_usage, outer_names
from .usage import Access

_MOST_ITEMS = 1000  # of a list or dict that are searched for functions


class Dependencies:
    """What the method `name` of `part` can reach. It errs on the side of too much.

    `functions` has each function with the path of the part whose method it is, or None. `digest` stands for all of
    their code and constants.
    """

    def __init__(self, part: Part, name: str) -> None:
        self._parts = dict(tree(part))
        self._own: dict[AttributePath, set[str]] = {path: set() for path in self._parts}
        self._stored: dict[AttributePath, set[str]] = {path: set() for path in self._parts}
        self._foreign: set[str] = set()
        self._foreign_stored: set[str] = set()
        self._escaped = self._dynamic = False
        self._facts: list[object] = []
        self.functions: dict[tuple[FunctionType, AttributePath | None], int] = {}
        self._own[()].add(name)
        done: set[tuple[AttributePath, str]] = set()
        while todo := sorted({(path, name) for path in self._parts for name in self._names(path)} - done):
            done.update(todo)
            for path, attribute in todo:
                self._follow(path, attribute)
        self.digest = sha256(repr(self._facts).encode(errors="replace")).hexdigest()
        used = {path: self._names(path) for path in self._parts}
        changed = {path: self._stored[path] | (self._foreign_stored & used[path]) for path in self._parts}
        self.access = Access(used, self._stored[()], changed, self._dynamic)

    def _names(self, path: AttributePath) -> set[str]:
        return self._own[path] | self._foreign if path or self._escaped else self._own[path]

    def _follow(self, path: AttributePath, name: str) -> None:
        part = self._parts[path]
        value = member(part, name)
        if isinstance(value, Part) and callable(value):
            self._own.get((*path, name), set()).add("__call__")
        if value is ABSENT or isinstance(value, Part) or (name in vars(part) and is_data(value)):
            return
        if name in vars(part) or not isinstance(value, FunctionType | property):
            self._facts.append((path, name, self._describe(value, set())))
        else:
            self._facts.append((path, name, self._methods(value, path)))

    def _methods(self, value: Any, path: AttributePath) -> list[int]:
        """A method or a property, and what its decorators wrap."""
        found = [value.fget, value.fset] if isinstance(value, property) else [value]
        for each in found:
            cells = outer_names(each).values() if isinstance(each, FunctionType) and each.__closure__ else ()
            wrapped = [cell for cell in cells if plain_function(cell) and cell.__code__.co_varnames[:1] == ("self",)]
            found += [other for other in (getattr(each, "__wrapped__", None), *wrapped) if other and other not in found]
        return [self._function(each, path) for each in found if isinstance(each, FunctionType)]

    def _function(self, function: FunctionType, path: AttributePath | None) -> int:
        """Take in a method of the part at `path`, or a free function. Returns its number."""
        if (function, path) in self.functions:
            return self.functions[function, path]
        number = self.functions[function, path] = len(self.functions)
        found = name_usage(function)
        self._foreign |= found.foreign.keys()
        self._foreign_stored |= found.foreign_stored.keys()
        (self._foreign if path is None else self._own[path]).update(found.own)
        (self._foreign_stored if path is None else self._stored[path]).update(found.stored)
        self._escaped |= path == () and found.escapes
        self._dynamic |= bool(found.globals.keys() & {"getattr", "hasattr", "setattr", "vars"})
        self._dynamic |= "__dict__" in found.loaded
        if path is not None and "super" in found.globals:
            for cls in type(self._parts[path]).__mro__:
                for name in sorted(found.foreign.keys() & vars(cls).keys()):
                    self._methods(vars(cls)[name], path)
        attributes = found.own | found.foreign.keys()
        values = {**outer_names(function), "": function.__defaults__, **(function.__kwdefaults__ or {})}
        described = [(name, self._describe(value, attributes)) for name, value in values.items()]
        self._facts.append((number, code_digest(function.__code__), described))
        return number

    def _describe(self, value: Any, attributes: set[str]) -> object:
        """A constant, in a form that changes whenever code compiled with it would."""
        self._escaped |= value is self._parts[()]
        if isinstance(value, MethodType) and (
            paths := [path for path, part in self._parts.items() if part is value.__self__]
        ):
            return ("method", self._methods(value.__func__, paths[0]))
        if isinstance(value, partial):
            return self._describe((value.func, *value.args, *value.keywords.values()), attributes)
        if isinstance(value, list | dict):
            items = value.values() if isinstance(value, dict) else value
            return (
                id(value),
                [self._describe(item, attributes) for item in islice(items, _MOST_ITEMS) if callable(item)],
            )
        if function := plain_function(getattr(value, "__func__", value)):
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
        if not is_numba_function(value) and (function := plain_function(getattr(value, "__wrapped__", None))):
            return (type(value).__name__, self._function(function, None))
        return (type(value).__name__, id(value))
