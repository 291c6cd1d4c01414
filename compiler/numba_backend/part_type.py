"""What `self` is to numba: a pointer to a part's slots, with fields to read and methods to call."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from ...core.errors import suggest
from ..layout import Field, Layout

SCALARS = {"float": types.float64, "int": types.int64, "bool": types.boolean, "uint": types.uint64}
SLOT = ir.IntType(64)


class PartType(types.Type):  # type: ignore[misc]
    """`resolve` gives the type of anything that is not a numeric field."""

    def __init__(self, layout: Layout, number: int, resolve: Callable[["PartType", str], Any]) -> None:
        self.layout, self.resolve = layout, resolve
        super().__init__(f"{layout.cls.__name__}#{number}")

    def no_such(self, name: str) -> Exception:
        hint = suggest(name, self.layout.cls._declared.keys() | self.layout.fields.keys())
        hint = hint if hint.startswith("Did") else "Declare it as a State, or give it a start value in `setup`."
        error: Exception = TypingError(f"{self.layout.cls.__name__} has no field {name!r}. {hint}")
        return error


class Callee(types.Callable, types.Dummy):  # type: ignore[misc]
    """A Python function, compiled for each set of argument types. As a method, its value is the part."""

    def __init__(self, name: str, specialise: Callable[..., Any], this: PartType | None = None) -> None:
        self.specialise, self.this = specialise, this
        super().__init__(name)

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if self.this is None:
            return self.specialise(args, kws).signature
        return self.specialise((self.this, *args), kws).signature.as_method()

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, sig: Any) -> Any:
        return self.specialise(sig.args, {})


register_model(PartType)(models.OpaqueModel)
register_model(Callee)(models.OpaqueModel)


def field_type(entry: Field) -> Any:
    if entry.kind == "table":
        return types.Array(types.float64, len(entry.shape), "C", readonly=True)
    return types.Array(SCALARS[entry.kind], len(entry.shape), "C") if entry.shape else SCALARS[entry.kind]


def address(builder: Any, part: Any, offset: int, of: Any = SLOT) -> Any:
    slots = builder.bitcast(part, SLOT.as_pointer())
    return builder.bitcast(builder.gep(slots, [SLOT(offset)], inbounds=True), of.as_pointer())


def load_array(context: Any, builder: Any, part: Any, entry: Field) -> Any:
    """An array that looks into the part. It owns nothing, and the shape of all but a table is a constant."""
    kind = field_type(entry)
    element = context.get_data_type(kind.dtype)
    if entry.kind == "table":
        data = builder.inttoptr(builder.load(address(builder, part, entry.offset)), element.as_pointer())
        shape = [builder.load(address(builder, part, entry.offset + 1 + axis)) for axis in range(kind.ndim)]
    else:
        data, shape = address(builder, part, entry.offset, element), [SLOT(size) for size in entry.shape]
    strides = [SLOT(8)]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=SLOT(8), meminfo=None)
    return array


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = PartType

    def generic_resolve(self, part: PartType, name: str) -> Any:
        entry = part.layout.fields.get(name)
        if entry is not None and entry.inner is None:
            return field_type(entry)
        found = part.resolve(part, name)
        if isinstance(part.layout.members.get(name), property):
            return found.get_call_type(self.context, (), {}).return_type
        return found


def _load(context: Any, builder: Any, kind: PartType, part: Any, name: str) -> Any:
    entry = kind.layout.fields.get(name)
    if entry is None:
        return _load_member(context, builder, kind, part, name)
    if entry.inner is not None:
        return address(builder, part, entry.offset, ir.IntType(8))
    if entry.shape:
        return load_array(context, builder, part, entry)._getvalue()
    value = builder.load(address(builder, part, entry.offset, ir.DoubleType() if entry.kind == "float" else SLOT))
    return cgutils.is_not_null(builder, value) if entry.kind == "bool" else value


def _load_member(context: Any, builder: Any, kind: PartType, part: Any, name: str) -> Any:
    found, value = kind.resolve(kind, name), kind.layout.members[name]
    if isinstance(value, property):
        signature = found.get_call_type(context.typing_context, (), {})
        return context.get_function(found, signature)(builder, [part])
    return part if isinstance(found, Callee) else context.get_constant_generic(builder, found, value)


lower_getattr_generic(PartType)(_load)
