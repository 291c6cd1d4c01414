"""A short text that stands for a value, the same in every process and on every version of Python."""

import ast
import inspect
import os
import sys
from collections.abc import Mapping
from enum import Enum
from functools import partial
from hashlib import file_digest, sha256
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..compiler.analysis.members import is_library
from ..compiler.analysis.names import code_digest, name_usage, outer_names
from ..compiler.analysis.syntax import syntax_of
from ..core.checks import numeric
from ..core.part import Part
from ..core.sources import is_ours

_CHANGING = {"append", "extend", "insert", "add", "update", "put", "write", "set", "pop", "setdefault"}
_SAYS_NOTHING = ("ctx", "kind", "type_comment", "annotation", "returns")


def fingerprint(value: Any) -> str | None:
    """Equal only for values that do the same. None for one that cannot be told from others, such as an open file."""
    try:
        return sha256(repr(_Describer().plain(value)).encode(errors="replace")).hexdigest()[:20]
    except Exception:  # whatever an object raises when it is asked for its contents
        return None


class _Describer:
    """Turns a value into plain data. A user's function or class counts with its code, and with all that it uses."""

    def __init__(self) -> None:
        self._open: list[int] = []

    def plain(self, value: Any) -> Any:
        if value is None or type(value) in (str, bytes, complex) or (type(value) is int and abs(value) > 2**53):
            return value
        if id(value) in self._open:
            return "outer", self._open.index(id(value))
        self._open.append(id(value))
        try:
            return self._code(value) if callable(value) or isinstance(value, ModuleType) else self._data(value)
        finally:
            self._open.pop()

    def _data(self, value: Any) -> Any:
        if isinstance(value, Part):
            return self._part(value)
        if isinstance(value, Enum):
            return type(value).__name__, value.name, self.plain(value.value)
        if isinstance(value, Mapping):
            return sorted((repr(self.plain(key)), self.plain(item)) for key, item in value.items())
        if isinstance(value, set | frozenset):
            return "set", sorted(repr(self.plain(item)) for item in value)
        bare = type(value) in (bool, int, float, list, tuple, np.ndarray) or isinstance(value, np.generic)
        if bare and (numbers := numeric(value)) is not None:
            return numbers.shape, sha256(np.ascontiguousarray(numbers, "<f8").tobytes()).hexdigest()
        if isinstance(value, tuple | list):
            return [self.plain(item) for item in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        reduced = value.__reduce_ex__(4)  # what pickle would keep of it
        if isinstance(reduced, str):
            return reduced
        return self.plain(type(value)), [
            self.plain(list(each) if n > 1 else each) for n, each in enumerate(reduced[1:]) if each is not None
        ]

    def _part(self, part: Part) -> Any:
        # Defaults are left out, so that stored fingerprints outlive a release that adds a parameter.
        defaults = inspect.signature(type(part)).parameters
        given = []
        for name, value in sorted(part.parameters().items()):
            default = defaults[name].default if name in defaults and is_ours(type(part)) else inspect.Parameter.empty
            plain = self.plain(value)
            if default is inspect.Parameter.empty or plain != self.plain(default):
                given.append((name, plain, _contents(value)))
        return self.plain(type(part)), given

    def _code(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, partial):
            return self.plain([value.func, value.args, value.keywords])
        if isinstance(value, MethodType | BuiltinFunctionType) and not isinstance(value.__self__, ModuleType | None):
            return value.__name__, self.plain(value.__self__)
        if not isinstance(value, FunctionType | type | BuiltinFunctionType | np.ufunc):
            inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
            return self._data(value) if inner is None else self.plain(inner)
        if isinstance(value, np.ufunc | BuiltinFunctionType) or not (
            _is_a_users(value) or getattr(value, "__closure__", None)
        ):
            return value.__name__
        return self._class(value) if isinstance(value, type) else self._function(value)

    def _class(self, cls: type) -> Any:
        members = {}
        for base in filter(_is_a_users, reversed(cls.__mro__)):
            for name, member in vars(base).items():
                member = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
                private = name.startswith("__") or name in ("_declared", "_sources", "_abc_impl")
                if isinstance(member, FunctionType) or not (private or hasattr(type(member), "__get__")):
                    members[f"{base.__name__}.{name}"] = member
        return [base.__name__ for base in cls.__mro__ if _is_a_users(base) or base in cls.__bases__], self.plain(
            members
        )

    def _function(self, function: FunctionType) -> Any:
        syntax = syntax_of(function)
        code = _tree(syntax.node) if syntax else (sys.version_info[:2], code_digest(function.__code__))
        tallies = _tallies(syntax.node) | _stop_buttons(syntax.node) if syntax else set()
        used = {name: value for name, value in outer_names(function).items() if name not in tallies}
        for name, module in list(used.items()):
            if isinstance(module, ModuleType) and _is_a_users(module):
                wanted = name_usage(function).foreign.keys() | name_usage(function).own
                used |= {f"{name}.{each}": vars(module)[each] for each in wanted & vars(module).keys()}
        return code, self.plain(used), self.plain([function.__defaults__, function.__kwdefaults__])


def _is_a_users(value: Any) -> bool:
    """An installed library counts by its names alone, like our own code."""
    module = value if isinstance(value, ModuleType) else sys.modules.get(getattr(value, "__module__", None) or "")
    ours = getattr(module, "__name__", "").partition(".")[0] == __name__.partition(".")[0]
    return not (ours or is_library(value) or "-packages" in (getattr(module, "__file__", None) or ""))


def _contents(value: Any) -> str | None:
    """Of the file that a parameter names, such as a cell's."""
    if not (isinstance(value, str | os.PathLike) and os.path.isfile(value)):
        return None
    with open(value, "rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _tree(node: Any) -> Any:
    """A syntax tree without what differs between versions of Python, or what does not change a result."""
    if isinstance(node, list):
        return [
            _tree(each) for each in node if not (isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant))
        ]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, value) for name, value in ast.iter_fields(node) if name not in _SAYS_NOTHING]
    return type(node).__name__, [(name, _tree(value)) for name, value in fields if value not in (None, [])]


def _tallies(definition: ast.AST) -> set[str]:
    """Outer names that a function itself changes, such as a list of its calls. They are its output, not its input."""
    found: set[str] = set()
    for node in ast.walk(definition):
        match node:
            case ast.Global(names) | ast.Nonlocal(names):
                found.update(names)
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), method))) if method in _CHANGING:
                found.add(name)
            case ast.Subscript(ast.Name(name), _, ast.Store()) | ast.Call(ast.Name("next"), [ast.Name(name)]):
                found.add(name)
    return found


def _stop_buttons(definition: ast.AST) -> set[str]:
    """Names that only decide whether to interrupt. That leaves no row, so they change none."""
    guards: set[ast.AST] = set()
    for node in ast.walk(definition):
        match node:
            case ast.If(test, [ast.Raise(ast.Name("KeyboardInterrupt") | ast.Call(ast.Name("KeyboardInterrupt")))], []):
                guards.update(ast.walk(test))
    names = [node for node in ast.walk(definition) if isinstance(node, ast.Name)]
    return {node.id for node in names} - {node.id for node in names if node not in guards}
