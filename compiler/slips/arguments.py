"""A model's method that assigns to its argument, where it should fill it or return it."""

import ast
import dis
from collections.abc import Iterator
from itertools import pairwise
from types import FunctionType

from ...core.errors import BlockError
from ...core.model import WRITTEN_ARGUMENTS, Model
from ..analysis.syntax import Line, line_in, syntax_of
from .lines import user_functions

_VIEWS = {"asarray", "reshape", "ravel", "view", "atleast_1d", "atleast_2d", "squeeze", "T"}


def rebound_arguments(path: str, model: Model) -> Iterator[str]:
    """`x = A @ x` makes a new array under the name, and leaves the filter's own as it was."""
    for method, function in user_functions(model).items():
        names = function.__code__.co_varnames[1 : function.__code__.co_argcount]
        written = [names[place] for place in WRITTEN_ARGUMENTS.get(method, ()) if place < len(names)]
        for name, line, certain in _rebindings(function, written) if written else ():
            message = (
                f"{path}: {type(model).__name__}.{method} assigns to its argument `{name}` and returns nothing, so the "
                f"filter never sees the new value ({line}). Write `return {name}`, or fill it in place: "
                f"`{name}[:] = ...`."
            )
            if certain:
                raise BlockError(message)
            yield message


def _rebindings(function: FunctionType, names: list[str]) -> Iterator[tuple[str, Line, bool]]:
    """Each with whether the argument is certainly never written in place."""
    syntax = syntax_of(function)
    if syntax is None:
        yield from _rebindings_in_bytecode(function, names)
        return
    nodes = list(ast.walk(syntax.node))
    if any(isinstance(node, ast.Return) and node.value and ast.unparse(node.value) != "None" for node in nodes):
        return
    writes = [
        node
        for node in nodes
        if isinstance(node, ast.AugAssign | ast.Expr) or (isinstance(node, ast.expr) and _is_stored(node))
    ]
    for node in nodes:
        if isinstance(node, ast.Assign | ast.AnnAssign) and not _is_view(node.value):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            for each in (each for target in targets for each in ast.walk(target)):
                if isinstance(each, ast.Name) and _is_stored(each) and each.id in names:
                    earlier = (inner for write in writes if write.lineno < node.lineno for inner in ast.walk(write))
                    yield each.id, line_in(function, node.lineno), each.id not in map(ast.unparse, earlier)


def _is_stored(node: ast.AST) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Store)


def _is_view(value: ast.AST | None) -> bool:
    value = value.func if isinstance(value, ast.Call) else value
    return isinstance(value, ast.Attribute) and value.attr in _VIEWS


def _rebindings_in_bytecode(function: FunctionType, names: list[str]) -> Iterator[tuple[str, Line, bool]]:
    pairs = list(pairwise(dis.get_instructions(function)))
    returned = [(before.opname, before.argval) for before, step in pairs if step.opname == "RETURN_VALUE"]
    if any(each != ("LOAD_CONST", None) for each in returned) or _VIEWS & set(function.__code__.co_names):
        return
    in_place = any("STORE_S" in step.opname for _, step in pairs)
    for before, step in pairs:
        name = step.argval[0] if isinstance(step.argval, tuple) and step.argval else step.argval
        augmented = before.opname == "BINARY_OP" and before.argrepr.endswith("=")
        if step.opname.startswith("STORE_FAST") and name in names and not augmented:
            yield name, line_in(function, (step.positions and step.positions.lineno) or 0), not in_place
