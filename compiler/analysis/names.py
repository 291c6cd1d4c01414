"""The names that one function mentions: from its syntax tree, or from its bytecode where it has no source.

This serves blocks that the front end does not take, and the search for slips.
"""

import ast
import dis
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any

from .syntax import Definition, syntax_of

_LOADS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")


@dataclass
class NameUsage:
    """Each name with the first line that has it. "Own" attributes are those of the function's first argument."""

    loaded: dict[str, int] = field(default_factory=dict)  # own attributes
    stored: dict[str, int] = field(default_factory=dict)
    summed: dict[str, int] = field(default_factory=dict)  # whose first store adds to the value that they had
    foreign: dict[str, int] = field(default_factory=dict)  # attributes of anything else
    foreign_stored: dict[str, int] = field(default_factory=dict)
    globals: dict[str, int] = field(default_factory=dict)
    escapes: bool = False  # the first argument is used as a whole, so foreign attributes may be its own too

    @property
    def own(self) -> set[str]:
        return self.loaded.keys() | self.stored.keys()

    def note(self, name: str, line: int, own: bool, store: bool, adds: bool = False) -> None:
        if own and adds and name not in self.stored:
            self.summed[name] = line
        (self.foreign if not own else self.stored if store else self.loaded).setdefault(name, line)
        if store and not own:
            self.foreign_stored.setdefault(name, line)


def name_usage(function: FunctionType) -> NameUsage:
    """The names in a function and in those nested in it."""
    code, syntax = function.__code__, syntax_of(function)
    first = code.co_varnames[0] if code.co_argcount else None
    return _from_syntax(syntax.node, code, first) if syntax else _from_bytecode(code, first)


def outer_names(function: FunctionType) -> dict[str, Any]:
    """The globals and the closure variables that a function uses."""
    scope = function.__globals__
    found = {name: scope[name] for name in sorted(_global_names(function.__code__)) if name in scope}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    return found


@lru_cache(maxsize=8192)
def _global_names(code: CodeType) -> frozenset[str]:
    own = {step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return frozenset(own.union(*(_global_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))))


@lru_cache(maxsize=8192)
def code_digest(code: CodeType) -> str:
    """Equal for equal code, wherever it stands. Stored sweeps and snapshots hold these."""
    constants = [
        code_digest(each)
        if isinstance(each, CodeType)
        else repr(sorted(map(repr, each)) if isinstance(each, frozenset) else each)
        for each in code.co_consts
    ]
    text = (code.co_code, constants, code.co_names, code.co_varnames, code.co_freevars, code.co_argcount)
    return sha256(repr((*text, code.co_exceptiontable)).encode(errors="replace")).hexdigest()


@lru_cache(maxsize=8192)
def _from_syntax(definition: Definition, code: CodeType, first: str | None) -> NameUsage:
    found = NameUsage(escapes=first is None)

    def is_own(node: ast.AST) -> bool:
        return isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == first

    def visit(node: ast.AST, adds: bool = False) -> None:
        match node:
            case ast.Attribute():
                name = node.attr
                if name.startswith("__") and not name.endswith("__"):
                    name = next((each for each in code.co_names if each.endswith(name)), name)
                found.note(name, node.lineno, is_own(node), not isinstance(node.ctx, ast.Load), adds)
                if is_own(node):
                    return
            case ast.Name():
                found.escapes |= node.id == first
                found.globals.setdefault(node.id, node.lineno)
            case ast.AugAssign() if isinstance(node.target, ast.Attribute):
                visit(ast.copy_location(ast.Attribute(node.target.value, node.target.attr, ast.Load()), node))
                visit(node.value)
                return visit(node.target, isinstance(node.op, ast.Add | ast.Sub))
            case ast.Assign(targets=[ast.Attribute() as target], value=ast.BinOp(op=ast.Add() | ast.Sub()) as value):
                visit(value)
                return visit(target, ast.unparse(target) in map(ast.unparse, (value.left, value.right)))
        for child in ast.iter_child_nodes(node):
            visit(child)

    for statement in definition.body if isinstance(definition.body, list) else [definition.body]:
        visit(statement)
    return found


@lru_cache(maxsize=8192)
def _from_bytecode(code: CodeType, first: str | None) -> NameUsage:
    found = NameUsage(escapes=first is None)
    _scan(code, first, found)
    return found


def _scan(code: CodeType, first: str | None, found: NameUsage) -> None:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    steps = [step for step in steps if (step.opname, step.arg) != ("COPY", 1)]  # `self.x += 1` copies self
    operator = ""
    for before, step in pairwise([steps[0], *steps]):
        line = (step.positions and step.positions.lineno) or code.co_firstlineno
        loaded = _locals_loaded(before)
        on_first = first is not None and loaded[-1:] == (first,)
        found.escapes |= first in loaded[:-1]
        if step.opname == "STORE_ATTR":
            augmented = before.opname == "SWAP" and step.argval in found.loaded
            found.note(step.argval, line, on_first or augmented, True, augmented and operator in ("+=", "-="))
        elif step.opname in _LOADS:
            found.note(step.argval, line, on_first and step.opname != "LOAD_SUPER_ATTR", False)
        else:
            found.escapes |= on_first
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"):
            found.globals.setdefault(step.argval, line)
        operator = step.argrepr if step.opname == "BINARY_OP" else operator
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            _scan(inner, first if first in inner.co_freevars else None, found)


def _locals_loaded(step: dis.Instruction) -> tuple[str, ...]:
    """The local variables that an instruction pushes. From Python 3.13 one instruction may push two."""
    if not ("LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF"):
        return ()
    names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
    return names[1:] if step.opname.startswith("STORE") else names
