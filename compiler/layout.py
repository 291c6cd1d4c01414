"""Where the fields of a part lie in a run's memory, which is one array of 8-byte slots."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.part import Part, is_table
from ..core.ports import Shape
from .analysis.dependencies import ABSENT, AttributePath, is_data, member

Memory = NDArray[np.float64]
DTYPES: dict[str, type[np.generic]] = {"float": np.float64, "int": np.int64, "bool": np.int64, "uint": np.uint64}


@dataclass(frozen=True)
class Field:
    """One attribute. A table takes a slot for its address and one per dimension; its `shape` is all zeros."""

    kind: str  # a key of DTYPES, "table" or "part"
    offset: int
    shape: Shape = ()
    inner: "Layout | None" = None

    @property
    def size(self) -> int:
        if self.inner is not None:
            return self.inner.size
        return 1 + len(self.shape) if self.kind == "table" else math.prod(self.shape)


@dataclass(eq=False)
class Layout:
    """The fields of a part, and its other `members` that compiled code uses: methods, functions and constants."""

    cls: type[Part]
    fields: dict[str, Field]
    members: dict[str, Any]
    unbound: frozenset[str]  # members kept on the instance, which do not take `self`
    size: int
    view_class: Any = field(default=None, repr=False)

    @cached_property
    def text(self) -> str:
        """The structure, in words that are the same in every process."""
        fields = [(name, f.inner.text if f.inner else (f.kind, f.shape)) for name, f in self.fields.items()]
        return repr((self.cls.__qualname__, fields, sorted(self.members), sorted(self.unbound)))

    @cached_property
    def identity(self) -> tuple[Any, ...]:
        """Equal for two layouts that run the very same code."""
        members = [value if isinstance(value, str) else id(value) for value in self.members.values()]
        return (self.cls, self.text, *members, *(f.inner.identity for f in self.fields.values() if f.inner))

    def leaves(self, offset: int = 0, prefix: str = "") -> dict[str, Field]:
        """All numeric fields, inner parts' too, by dotted name and with `offset` added."""
        found = {}
        for name, entry in self.fields.items():
            if entry.inner is not None:
                found.update(entry.inner.leaves(offset + entry.offset, f"{prefix}{name}."))
            elif entry.kind != "table":
                found[prefix + name] = Field(entry.kind, offset + entry.offset, entry.shape)
        return found


def lay_out(part: Part, used: Callable[[AttributePath], set[str]], trail: AttributePath = ()) -> Layout:
    """The layout of the attributes that are `used`. Others stay out, so that their shapes cause no compiling."""
    fields, members, size = {}, {}, 0
    for name in sorted(used(trail)):
        value = member(part, name)
        if isinstance(value, Part):
            entry = Field("part", size, inner=lay_out(value, used, (*trail, name)))
        elif name in vars(part) and is_data(value) and (not isinstance(value, list) or name in part._declared):
            array = np.asarray(value)
            table = is_table(part, name)
            entry = Field("table", size, (0,) * array.ndim) if table else Field(_kind(array), size, array.shape)
        else:
            if value is not ABSENT:
                members[name] = value
            continue
        fields[name] = entry
        size += entry.size
    return Layout(type(part), fields, members, frozenset(members.keys() & vars(part).keys()), size)


def _kind(array: NDArray[Any]) -> str:
    if array.dtype.kind == "f":
        return "float"
    if array.dtype == np.uint64:
        return "uint"
    return "bool" if array.dtype.kind == "b" and array.ndim == 0 else "int"


def window(memory: Memory, entry: Field, offset: int = 0) -> NDArray[Any]:
    """The slots of a numeric field, as an array of its own shape and type."""
    start = offset + entry.offset
    return memory[start : start + entry.size].view(DTYPES[entry.kind]).reshape(entry.shape)


def fill(memory: Memory, offset: int, layout: Layout, part: Part) -> None:
    """Write a private copy of a part into memory. The part must outlive the run, since it holds the tables."""
    values = vars(part)
    for name, entry in layout.fields.items():
        start = offset + entry.offset
        if entry.inner is not None:
            fill(memory, start, entry.inner, values[name])
        elif entry.kind == "table":
            table = values[name] = np.require(values[name], np.float64, ["C", "A"]).view()
            table.flags.writeable = False
            memory[start : start + entry.size].view(np.int64)[:] = (table.ctypes.data, *table.shape)
        elif entry.kind == "float" and not entry.shape:
            memory[start] = values[name]
        else:
            window(memory, entry, offset)[...] = values[name]
