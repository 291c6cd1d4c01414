"""A part whose fields are the slots of a run's memory. The interpreted engine calls a block's methods on one."""

from types import new_class
from typing import Any

import numpy as np

from ...core.part import Part
from ..layout import DTYPES, Field, Layout, Memory, window


def view(memory: Memory, offset: int, layout: Layout, part: Part) -> Any:
    """`part` with its fields in `memory`. Assigning to a field copies, as it does in compiled code."""
    if layout.view_class is None:
        layout.view_class = _view_class(layout)
    live = object.__new__(layout.view_class)
    values = vars(live)
    values.update(vars(part))
    slots = memory[offset : offset + layout.size]
    values.update({f"_{kind}_slots": slots.view(dtype) for kind, dtype in DTYPES.items()})
    for name, entry in layout.fields.items():
        if entry.inner is not None:
            values[name] = view(memory, offset + entry.offset, entry.inner, values[name])
        elif entry.shape and entry.kind != "table":
            values[name] = window(memory, entry, offset)
    return live


def _view_class(layout: Layout) -> type:
    namespace: dict[str, Any] = {"_declared": layout.cls._declared, "__setattr__": object.__setattr__}
    namespace["__module__"] = layout.cls.__module__
    for name, entry in layout.fields.items():
        if entry.kind in DTYPES:
            namespace[name] = _Array(name) if entry.shape else _scalar(entry)
    return new_class(layout.cls.__name__, (layout.cls,), exec_body=lambda body: body.update(namespace))


class _Array:
    """Has no `__get__`, so reading finds the instance's window at full speed."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, live: Any, value: Any) -> None:
        array = vars(live)[self.name]
        if value is not array:
            array[...] = value


def _scalar(entry: Field) -> property:
    at = entry.offset

    def put_float(live: Any, value: Any) -> None:
        live._float_slots[at] = value

    def put_int(live: Any, value: Any) -> None:
        live._int_slots[at] = value

    def put_uint(live: Any, value: Any) -> None:
        live._uint_slots[at] = np.uint64(value)

    return {
        "float": property(lambda live: live._float_slots[at], put_float),
        "int": property(lambda live: live._int_slots.item(at), put_int),
        "bool": property(lambda live: live._int_slots.item(at) != 0, lambda live, value: put_int(live, bool(value))),
        "uint": property(lambda live: live._uint_slots[at], put_uint),
    }[entry.kind]
