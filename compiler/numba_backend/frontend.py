"""Handing a part's methods, and the plain functions that they call, to numba."""

import inspect
from functools import partial
from itertools import count
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.typing.templates import fold_arguments

from ...core.part import Part
from ..analysis.bytecode import mentions
from ..analysis.dependencies import is_library, outer_names, plain_function
from ..layout import Layout
from ..program import Placed
from . import pipeline
from .diagnosis import diagnose
from .part_type import Callee, PartType

_PACKAGE = __name__.partition(".")[0]
_numbers = count()

# numba returns 0 for a value and -2 for None. Anything else is an exception, which it describes in `%exception`.
_ENTRY = """
declare i32 @"{inner}"(ptr, ptr, ptr)
define i32 @{outer}(ptr %part, ptr %exception) {{
    %value = alloca [64 x i64], align 16
    %status = call i32 @"{inner}"(ptr %value, ptr %exception, ptr %part)
    switch i32 %status, label %raised [i32 0, label %fine i32 -2, label %fine]
    fine: ret i32 0
    raised: ret i32 1
}}"""


class _Typed:
    """A global that numba takes to be of the given type."""

    def __init__(self, kind: Any) -> None:
        self._numba_type_ = kind


class Frontend:
    """Translates methods that are compiled together. It is short-lived, so it never holds stale code."""

    def __init__(self) -> None:
        pipeline.start_numba()
        self._part_types: dict[Any, PartType] = {}
        self._callees: dict[Any, Callee] = {}
        self._sources: dict[Any, pipeline.Source | None] = {}
        self._failure: tuple[FunctionType, Exception] | None = None

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def translate(self, part: Placed, method: str, symbol: str) -> tuple[list[str], bool]:
        """The LLVM sources of a unit, and whether other processes can use them."""
        this = self._part_type(part.layout)
        self._failure = None
        try:
            source = self._member(this, method).specialise((this,), {})
        except Exception as error:
            raise diagnose(part, method, *(self._failure or (None, error))) from None
        texts, portable = pipeline.sources(source)
        return [_ENTRY.format(inner=source.result.fndesc.llvm_func_name, outer=symbol), *texts], portable

    def _part_type(self, layout: Layout) -> PartType:
        if layout.identity not in self._part_types:
            self._part_types[layout.identity] = PartType(layout, next(_numbers), self._member)
        return self._part_types[layout.identity]

    def _member(self, part: PartType, name: str) -> Any:
        """The type of an attribute that is not a number or an array."""
        layout = part.layout
        if name in layout.fields and (inner := layout.fields[name].inner) is not None:
            return self._part_type(inner)
        if name not in layout.members:
            raise part.no_such(name)
        value = layout.members[name]
        value = value.fget if isinstance(value, property) else value
        if function := plain_function(value):
            return self._callee(function, None if name in layout.unbound or isinstance(value, staticmethod) else part)
        try:
            if not isinstance(value, list | dict | set):
                return cpu_target.typing_context.resolve_value_type(value)
        except (ValueError, TypingError):
            pass
        raise TypingError(
            f"self.{name} is a {type(value).__name__}, and compiled code holds only numbers, NumPy arrays and parts."
        )

    def _callee(self, function: FunctionType, this: PartType | None = None) -> Callee:
        if (function, this) not in self._callees:
            name = f"{function.__name__}#{next(_numbers)}"
            self._callees[function, this] = Callee(name, partial(self._specialise, function), this)
        return self._callees[function, this]

    def _specialise(self, function: FunctionType, args: Any, kws: Any) -> pipeline.Source:
        python = _signature(function)
        try:
            given = fold_arguments(python, args, kws, _as_given, _as_default, _as_tuple)
        except TypeError as error:
            raise TypingError(f"{function.__qualname__}: {error}") from None
        key = (function, tuple(given))
        if key not in self._sources:
            self._sources[key] = None
            try:
                ours = function.__module__.partition(".")[0] == _PACKAGE if function.__module__ else False
                source = pipeline.translate(self._prepared(function), key[1], check_bounds=not ours)
            except Exception as error:
                del self._sources[key]
                self._failure = self._failure or (function, error)
                raise
            source.signature = source.result.signature.replace(pysig=python)
            self._sources[key] = source
        if (found := self._sources[key]) is None:
            raise TypingError(f"{function.__qualname__} calls itself through another function. Write it as a loop.")
        return found

    def _prepared(self, function: FunctionType) -> FunctionType:
        """A copy of a function in which the plain functions that it calls are ones that numba can call."""
        found = mentions(function.__code__)
        outer = {name: self._global(value, found.own | found.foreign) for name, value in outer_names(function).items()}
        cells = tuple(CellType(outer.get(name)) for name in function.__code__.co_freevars)
        scope = function.__globals__ | outer

        def copy() -> FunctionType:
            made = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
            made.__kwdefaults__, made.__qualname__ = function.__kwdefaults__, function.__qualname__
            return made

        for name, value in outer_names(function).items():
            if plain_function(value) is function:  # recursion takes numba's own machinery
                scope[name] = numba.njit(copy(), error_model="numpy")
                if name in function.__code__.co_freevars:
                    cells[function.__code__.co_freevars.index(name)].cell_contents = scope[name]
        return copy()

    def _global(self, value: Any, attributes: frozenset[str]) -> Any:
        if function := plain_function(value):
            return _Typed(self._callee(function))
        holder = isinstance(value, ModuleType) or (isinstance(value, type) and issubclass(value, Part))
        if not holder or is_library(value):
            return value
        stand_in = ModuleType(f"{value.__name__}#{next(_numbers)}")
        for name in attributes:
            if hasattr(value, name):
                setattr(stand_in, name, self._global(getattr(value, name), attributes - {name}))
        return stand_in


def _signature(function: FunctionType) -> inspect.Signature:
    """Without keyword-only parameters, which numba binds wrongly."""
    plain = inspect.Parameter.POSITIONAL_OR_KEYWORD
    given = inspect.signature(function, follow_wrapped=False).parameters.values()
    parameters = [one.replace(kind=plain) if one.kind is one.KEYWORD_ONLY else one for one in given]
    return inspect.Signature(parameters, __validate_parameters__=False)


def _as_given(index: int, parameter: Any, kind: Any) -> Any:
    return types.unliteral(kind)


def _as_default(index: int, parameter: Any, default: Any) -> Any:
    return numba.typeof(default)


def _as_tuple(index: int, parameter: Any, kinds: Any) -> Any:
    return types.StarArgTuple(tuple(map(types.unliteral, kinds)))
