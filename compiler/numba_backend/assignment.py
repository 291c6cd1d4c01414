"""`self.x = value` in compiled code. It copies, and a number fills an array, as on the interpreted engine.

numba would convert the value to the field's type, which allows neither, so each assignment becomes a call.
"""

from typing import Any

import numpy as np
from llvmlite import ir as llvm_ir
from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

from ..layout import Field
from .part_type import SCALARS, SLOT, PartType, address, load_array

_NAMES: list[str] = []  # a call names its field by an index into this, which is cheaper to compile than text


def assign(part: Any, field: int, value: Any) -> None:
    """Stands for an assignment in numba's intermediate form."""


@register_pass(mutates_CFG=False, analysis_only=False)
class AssignmentsToCalls(FunctionPass):  # type: ignore[misc]
    _name = "wattloop_assignments"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            block.body = [new for old in block.body for new in _rewritten(old, block.scope, state.func_ir)]
        return True


def _rewritten(statement: Any, scope: Any, function: Any) -> list[Any]:
    if not isinstance(statement, ir.SetAttr):
        return [statement]
    if statement.attr not in _NAMES:
        _NAMES.append(statement.attr)
    loc = statement.loc
    callee, field, nothing = (scope.redefine("$assign", loc) for _ in range(3))
    call = ir.Expr.call(callee, [statement.target, field, statement.value], (), loc)
    values = {
        callee: ir.Global("assign", assign, loc),
        field: ir.Const(_NAMES.index(statement.attr), loc),
        nothing: call,
    }
    for variable, value in values.items():
        function._definitions[variable.name] = [value]
    return [ir.Assign(value, variable, loc) for variable, value in values.items()]


class _Typing(AbstractTemplate):  # type: ignore[misc]
    prefer_literal = True

    def generic(self, args: Any, kws: Any) -> Any:
        part, field, value = args
        if not isinstance(field, types.IntegerLiteral):
            return None
        name, value = _NAMES[field.literal_value], types.unliteral(value)
        if not isinstance(part, PartType):
            raise TypingError(f"compiled code cannot set the attribute {name!r} of a {part}.")
        entry = part.layout.fields.get(name)
        if entry is None:
            raise part.no_such(name)
        if fault := _fault(entry, value):
            raise TypingError(f"self.{name} {fault}")
        return signature(types.none, part, field, value.type if isinstance(value, types.Optional) else value)


def _fault(entry: Field, value: Any) -> str:
    if entry.kind not in SCALARS:
        return f"is a {entry.kind}, which a run cannot change."
    value = value.type if isinstance(value, types.Optional) else value
    if isinstance(value, types.BaseTuple):
        elements, dimensions = list(value), 1
    elif isinstance(value, types.Array | types.List):
        elements, dimensions = [value.dtype], getattr(value, "ndim", 1)
    else:
        elements, dimensions = [value], 0
    if not all(isinstance(element, types.Float | types.Integer | types.Boolean) for element in elements):
        return f"holds real numbers, but is given {value}."
    if dimensions not in (0, len(entry.shape)) or (isinstance(value, types.BaseTuple) and len(value) != entry.size):
        return (
            f"has shape {entry.shape}, but is given {value}. Declare its shape, or start it as an array of that shape."
        )
    if entry.kind != "float" and any(isinstance(element, types.Float) for element in elements):
        return "holds whole numbers, but is given a float. Start it as a float, such as 0.0."
    return ""


def _lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    (kind, field, given), (part, _, value) = sig.args, args
    name = _NAMES[field.literal_value]
    entry = kind.layout.fields[name]

    def put(index: Any, element: Any, element_type: Any) -> None:
        element = context.cast(builder, element, element_type, SCALARS[entry.kind])
        element = builder.zext(element, SLOT) if entry.kind == "bool" else element
        builder.store(element, builder.gep(address(builder, part, entry.offset, element.type), [index]))

    if isinstance(given, types.BaseTuple):
        for index, element_type in enumerate(given):
            put(SLOT(index), builder.extract_value(value, index), element_type)
    elif isinstance(given, types.List):
        as_array = types.Array(given.dtype, 1, "C")
        array = context.compile_internal(builder, lambda items: np.array(items), as_array(given), [value])
        _copy(context, builder, part, name, entry, as_array, array)
        context.nrt.decref(builder, as_array, array)
    elif isinstance(given, types.Array) and given.ndim:
        _copy(context, builder, part, name, entry, given, value)
    else:
        if isinstance(given, types.Array):
            given, value = (
                given.dtype,
                context.unpack_value(builder, given.dtype, context.make_array(given)(context, builder, value).data),
            )
        if entry.shape:
            with cgutils.for_range(builder, SLOT(entry.size)) as loop:
                put(loop.index, value, given)
        else:
            put(SLOT(0), value, given)
    return context.get_dummy_value()


def _copy(context: Any, builder: Any, part: Any, name: str, entry: Field, given: Any, value: Any) -> None:
    """The source may be a view of the field itself, such as its transpose, so a strided one is gathered first."""
    source = context.make_array(given)(context, builder, value)
    shape = [SLOT(size) for size in entry.shape]
    for have, want in zip(cgutils.unpack_tuple(builder, source.shape), shape, strict=True):
        with builder.if_then(builder.icmp_signed("!=", have, want), likely=False):
            message = f"self.{name} has shape {entry.shape}, but is given another shape"
            context.call_conv.return_user_exc(builder, ValueError, (message,))
    target, wanted, data = load_array(context, builder, part, entry), SCALARS[entry.kind], source.data
    if given.layout != "C" or given.dtype != wanted:
        room = cgutils.alloca_once(builder, llvm_ir.ArrayType(target.data.type.pointee, entry.size))
        data = builder.bitcast(room, target.data.type)
        strides = cgutils.unpack_tuple(builder, target.strides)
        with cgutils.loop_nest(builder, shape, SLOT) as indices:
            element = context.unpack_value(
                builder, given.dtype, cgutils.get_item_pointer(context, builder, given, source, indices)
            )
            place = cgutils.get_item_pointer2(context, builder, data, shape, strides, "C", indices)
            builder.store(context.cast(builder, element, given.dtype, wanted), place)
    cgutils.raw_memmove(builder, target.data, data, SLOT(entry.size), 8, align=8)


infer_global(assign)(_Typing)
lower_builtin(assign, PartType, types.IntegerLiteral, types.Any)(_lower)
