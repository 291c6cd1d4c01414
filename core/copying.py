"""Copying what a part keeps on `self`, so that it refers to the copy of the part as it did to the original."""

import copy
from collections import deque
from collections.abc import Mapping
from functools import partial
from types import CellType, FunctionType, MethodType
from typing import Any

import numpy as np


def rebound(value: Any, twins: Mapping[int, Any], depth: int = 4) -> Any:
    """`value` with each reference to an original, by its id, turned to its twin. Without one it is `value` itself.

    This is what keeps `self.handlers = {Mode.ON: self.on}` and `self.f = lambda: self.u` working on a copy.
    """

    def inner(item: Any) -> Any:
        return rebound(item, twins, depth - 1)

    def differs(old: Any, new: Any) -> bool:
        return any(one is not other for one, other in zip(old, new, strict=True))

    if id(value) in twins or not depth:
        return twins.get(id(value), value)
    if isinstance(value, MethodType) and id(value.__self__) in twins:
        return MethodType(value.__func__, twins[id(value.__self__)])
    if isinstance(value, FunctionType) and value.__closure__:
        old = [_contents(cell) for cell in value.__closure__]
        if differs(old, new := list(map(inner, old))):
            cells = tuple(
                cell if a is b else CellType(b) for cell, a, b in zip(value.__closure__, old, new, strict=True)
            )
            function = FunctionType(value.__code__, value.__globals__, value.__name__, value.__defaults__, cells)
            function.__kwdefaults__ = value.__kwdefaults__
            return function
    elif type(value) is partial:
        if differs((value.func, *value.args), new := [inner(each) for each in (value.func, *value.args)]):
            return partial(new[0], *new[1:], **value.keywords)
    elif type(value) in (list, tuple) and value and not isinstance(value[0], float | int):
        if differs(value, new := list(map(inner, value))):
            return new if type(value) is list else tuple(new)
    elif type(value) is dict and differs(value.values(), new := list(map(inner, value.values()))):
        return dict(zip(value, new, strict=True))
    return value


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def is_container(value: Any) -> bool:
    return isinstance(value, list | dict | set | deque)


def deep_copy(value: Any, twins: Mapping[int, Any]) -> Any:
    """A copy that refers to the twins. What cannot be copied, such as an open file, is shared."""
    try:
        return rebound(copy.deepcopy(value, dict(twins)), twins)
    except Exception:
        return value


def overlapping_copies(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Copies of those arrays that share memory with another of them, which share memory in the same way."""
    groups: dict[int, list[str]] = {}
    for name, array in arrays.items():
        groups.setdefault(id(_owner(array)), []).append(name)
    copies = {}
    for names in (names for names in groups.values() if len(names) > 1):
        old = _owner(arrays[names[0]])
        if old.size and old.flags.forc and not old.dtype.hasobject:
            new = old.copy("K")
            for name in names:
                view, offset = arrays[name], arrays[name].ctypes.data - old.ctypes.data
                copies[name] = (
                    np.ndarray(view.shape, view.dtype, new.ravel("K"), offset, view.strides) if view.size else view
                )
    return copies


def _owner(array: np.ndarray) -> np.ndarray:
    return array.base if isinstance(array.base, np.ndarray) else array
