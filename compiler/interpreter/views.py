"""A part as a Python object whose fields are mirrored in a run's memory. The interpreter calls methods on one."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from types import new_class
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.copying import rebound
from ...core.part import Part
from ...core.sources import is_ours
from ..analysis.members import tree
from ..layout import DTYPES, WORKSPACE, Field, FieldType, Layout, Memory, code_of, item_count, none_flag, window
from ..tree import BOOL, FLOAT, INT, UINT
from .numbers import Signal

Getter = Callable[[Any], Any]
Setter = Callable[[Any, Any], None]


def view(memory: Memory, offset: int, layout: Layout, part: Part) -> Any:
    """`part`, which is used up, with its fields in `memory`. Call its methods through `method_of`."""
    twins: dict[int, Any] = {}
    live = _view(memory, offset, layout, part, [], twins)
    for _, each in tree(live):
        if not is_ours(each.__class__):
            vars(each).update({name: rebound(value, twins) for name, value in vars(each).items()})
    return live


def _view(
    memory: Memory, offset: int, layout: Layout, part: Part, touched: "list[_Held]", twins: dict[int, Any]
) -> Any:
    if layout.view_class is None:
        layout.view_class = _view_class(layout)
    live = twins[id(part)] = object.__new__(layout.view_class)
    values = vars(live)
    values.update(vars(part))
    slots = memory[offset : offset + layout.size]
    values.update({f"_{kind}_slots": slots.view(dtype) for kind, dtype in DTYPES.items()})
    values["_touched"] = touched
    for name, entry in layout.fields.items():
        if entry.type.listed is deque:
            count = window(memory, layout.fields[item_count(name)], offset)
            values[name] = _HeldQueue(name, window(memory, entry, offset), entry.type, count)
        elif entry.type.shape and not entry.type.table:
            shown = window(memory, entry, offset)
            values[name] = _Held(name, shown, entry.type) if _is_held(entry.type) else shown
    for name, (start, inner) in layout.parts.items():
        values[name] = _view(memory, offset + start, inner, values[name], touched, twins)
    return live


def method_of(live: Any, name: str) -> Callable[[], None]:
    """A method of a view, which leaves memory up to date."""
    method, touched = getattr(live, name), live._touched

    def call() -> None:
        try:
            method()
        finally:
            if touched:
                write_back(live)

    return call


def write_back(live: Any) -> None:
    """Bring memory up to date with the arrays that Python code has used."""
    while live._touched:
        live._touched.pop().write_back()


def _is_held(held: FieldType) -> bool:
    return held.replaced or held.listed is not None or held.kind == BOOL or held.optional


class _Held:
    """An array that lives outside memory, so that whoever still has it keeps its values when the field gets another.

    Any other array field is a window on memory, which is the same thing as long as it is only changed in place.
    """

    def __init__(self, name: str, shown: NDArray[Any], held: FieldType) -> None:
        self._name, self._shown, self._type = name, shown, held
        self._mirrored = b"?"
        self._open = False
        self._value: Any = None

    def get(self, touched: "list[_Held]") -> Any:
        if not self._open:
            if self._bytes() != self._mirrored:
                self._value = self._in_python(self._shown)
            self._open = True
            touched.append(self)
        return self._value

    def set(self, value: Any, touched: "list[_Held]") -> None:
        if value is not self.get(touched):
            new = np.empty_like(self._shown)
            new[...] = value
            if new.dtype.kind != "f" and not np.array_equal(new, np.broadcast_to(value, new.shape)):
                raise TypeError(f"self.{self._name} holds whole numbers, but is given fractions. Start it with floats")
            self._value = self._in_python(new)

    def _in_python(self, array: NDArray[Any]) -> Any:
        array = array.astype(bool) if self._type.kind == BOOL else array.copy()
        return _as_listed(array.tolist(), self._type.listed) if self._type.listed else array

    def write_back(self) -> None:
        self._open = False
        self._store()
        self._mirrored = self._bytes()

    def _store(self) -> None:
        self._shown[...] = self._value

    def _bytes(self) -> bytes:
        return self._shown.tobytes()


class _HeldQueue(_Held):
    def __init__(self, name: str, shown: NDArray[Any], held: FieldType, count: NDArray[Any]) -> None:
        super().__init__(name, shown, held)
        self._count = count

    def _bytes(self) -> bytes:
        return self._shown.tobytes() + self._count.tobytes()

    def _in_python(self, array: NDArray[Any]) -> Any:
        return deque(super()._in_python(array[: self._count.item()]), len(array))

    def _store(self) -> None:
        self._count[...] = len(self._value)
        self._shown[: len(self._value)] = self._value


def _as_listed(value: Any, kind: type) -> Any:
    if isinstance(value, list):
        return kind(_as_listed(item, kind) for item in value)
    return Signal(value) if isinstance(value, float) else value


def _view_class(layout: Layout) -> type:
    namespace: dict[str, Any] = {"_declared": layout.cls._declared, "__setattr__": object.__setattr__}
    namespace["__module__"] = layout.cls.__module__
    for name, entry in layout.fields.items():
        if entry.type.table or name == WORKSPACE or name.endswith(("?", "#")):
            continue
        if entry.type.shape and not _is_held(entry.type):
            namespace[name] = _Window(name)
            continue
        get, put = _held_array(name) if entry.type.shape else _scalar(name, entry)
        if entry.type.optional:
            get, put = _optional(get, put, layout.fields[none_flag(name)].offset)
        namespace[name] = property(get, put)
    return new_class(layout.cls.__name__, (layout.cls,), exec_body=lambda body: body.update(namespace))


class _Window:
    """Has no `__get__`, so reading finds the instance's window at full speed."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, live: Any, value: Any) -> None:
        array = vars(live)[self.name]
        if value is not array:
            array[...] = value


def _held_array(name: str) -> tuple[Getter, Setter]:
    return lambda live: vars(live)[name].get(live._touched), lambda live, v: vars(live)[name].set(v, live._touched)


def _optional(get: Getter, put: Setter, flag: int) -> tuple[Getter, Setter]:
    def put_either(live: Any, value: Any) -> None:
        live._int_slots[flag] = value is None
        if value is not None:
            put(live, value)

    return lambda live: None if live._int_slots[flag] else get(live), put_either


def _scalar(name: str, entry: Field) -> tuple[Getter, Setter]:
    at, held = entry.offset, entry.type
    options = dict(held.options)

    def put_float(live: Any, value: Any) -> None:
        if value is None:
            raise TypeError(f"self.{name} holds a number, but is given None")
        live._float_slots[at] = value

    def put_int(live: Any, value: Any) -> None:
        if value != int(value) or (held.kind == BOOL and value not in (0, 1)):
            raise TypeError(
                f"self.{name} holds {'whole numbers' if held.kind == INT else 'booleans'}, but is given {value}"
            )
        live._int_slots[at] = value

    def put_uint(live: Any, value: Any) -> None:
        live._uint_slots[at] = np.uint64(value)

    if options:
        return lambda live: options[live._int_slots.item(at)], lambda live, value: put_int(live, code_of(held, value))
    if held.loose:
        return _loose(name, at)
    return {
        FLOAT: (lambda live: Signal(live._float_slots.item(at)), put_float),
        INT: (lambda live: live._int_slots.item(at), put_int),
        BOOL: (lambda live: live._int_slots.item(at) != 0, put_int),
        UINT: (lambda live: live._uint_slots[at], put_uint),
    }[held.kind]


def _loose(name: str, at: int) -> tuple[Getter, Setter]:
    """A state of an interpreted block keeps what it is given. Memory has it as a float, for the solver."""
    mirror = f"{name}.bits"

    def get(live: Any) -> Any:
        values, bits = vars(live), live._int_slots.item(at)
        if bits != values.get(mirror):  # the solver has set it
            number, kind = live._float_slots.item(at), type(values[name])
            fits = kind in (int, bool) and number.is_integer() and kind(number) == number
            if not (kind is int and float(values[name]) == number):
                values[name] = kind(number) if fits else Signal(number)
            values[mirror] = bits
        return values[name]

    def put(live: Any, value: Any) -> None:
        values = vars(live)
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, np.ndarray):
            live._float_slots[at] = value
            value = live._float_slots.item(at)
        elif isinstance(value, int | float):
            with suppress(OverflowError):
                live._float_slots[at] = value
        values[name] = Signal(value) if isinstance(value, float) else value
        values[mirror] = live._int_slots.item(at)

    return get, put
