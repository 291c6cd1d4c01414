"""Ordinary mistakes in a user's block that Python would let pass, each named with its line before the run."""

import ast
import dis
import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from ..core.block import METHODS, Block
from ..core.errors import BlockError, suggest
from ..core.model import WRITTEN_ARGUMENTS, Model
from ..core.part import Part, private_copy
from ..core.ports import Port
from ..core.sources import is_ours
from .analysis.dependencies import Dependencies
from .analysis.members import ABSENT, member, states_of, tree
from .analysis.names import NameUsage, name_usage, outer_names
from .analysis.probe import probe
from .analysis.syntax import Line, first_line, line_in, syntax_of
from .analysis.usage import PURE
from .block_code import Code
from .interpreter.views import method_of, view
from .layout import fill, window

_BLOCK_METHODS = (*METHODS, "setup", "check", "finish", "ports")
_MODEL_METHODS = (*WRITTEN_ARGUMENTS, "setup", "check")
# What other tools call our methods.
_BLOCK_SYNONYMS = {
    **dict.fromkeys(("step", "next", "advance", "tick", "run", "__call__", "forward", "process"), "update"),
    **dict.fromkeys(("deriv", "dynamics", "rhs", "ode", "der"), "derivative"),
    **dict.fromkeys(("init", "initialize", "initialise", "start"), "setup"),
}
_MODEL_SYNONYMS = dict.fromkeys(("f", "fx", "predict", "transition", "update", "dynamics", "derivative"), "step")
_SEEDING = {"default_rng", "RandomState", "Generator", "Random", "seed"}
_VIEWS = {"asarray", "reshape", "ravel", "view", "atleast_1d", "atleast_2d", "squeeze", "T"}


@dataclass
class Slips:
    """`remembers` is set if the outputs depend on how often they are worked out, and `unseeded` by `np.random`."""

    warnings: list[str] = field(default_factory=list)
    remembers: bool = False
    unseeded: bool = False


def find_slips(block: Block, ports: dict[str, Port], code: Code) -> Slips:
    """Raises BlockError for a slip that is certain to give a wrong result."""
    slips, place = Slips(), f"{block.path}: {type(block).__name__}"
    theirs = {path: part for path, part in tree(block) if not is_ours(type(part))}
    if not theirs and code.module is not None:
        return slips
    for path, part in theirs.items():
        slips.warnings += (f"{block.path}: {text}" for text in _uncalled_methods(part, code.usage.names(path), code))
        if isinstance(part, Model):
            slips.warnings += _rebound_arguments(block.path, part)
    reached = code.dependencies or {name: Dependencies(block, name) for name in code.usage.methods}
    functions = {function for each in reached.values() for function, _ in each.functions if not is_ours(function)}
    setups = {part.setup.__func__ for part in theirs.values()}  # type: ignore[attr-defined]
    for function in sorted(functions | setups, key=lambda function: function.__code__.co_firstlineno):
        if line := _global_draw(function):
            slips.unseeded |= function in functions
            slips.warnings.append(
                f"{place} draws random numbers that ignore the run's seed ({line}). Draw from self.rng instead, as in "
                "self.rng.normal(mean, std), in `setup` or `update`."
            )
    lines = _Lines(reached)
    _refuse_unknown_attributes(block, code, lines)
    slips.warnings += (f"{place} {text}" for text in _misspelt_attributes(block, ports, code, lines))
    slips.warnings += (
        f"{place} {text}" for text in (code.translation.context.remarks if code.module and code.translation else ())
    )
    if not slips.unseeded and (found := _memory_in_outputs(block, ports, code, lines)):
        slips.remembers = True
        slips.warnings.append(f"{place}.{found}")
    return slips


class _Lines:
    """Where the block's own methods, as far as they are the user's, first load, store and add to each attribute."""

    def __init__(self, reached: Any) -> None:
        self._usages: dict[str, list[tuple[FunctionType, NameUsage]]] = {
            method: [(f, name_usage(f)) for f, path in found.functions if path == () and not is_ours(f)]
            for method, found in reached.items()
        }

    def of(self, what: str, *methods: str) -> dict[str, Line]:
        found: dict[str, Line] = {}
        for method in methods or self._usages:
            for function, usage in self._usages.get(method, ()):
                for name, number in getattr(usage, what).items():
                    found.setdefault(name, line_in(function, number))
        return found


def _user_functions(part: Part) -> dict[str, FunctionType]:
    classes = [cls for cls in reversed(type(part).__mro__) if issubclass(cls, Part) and not is_ours(cls)]
    return {name: value for cls in classes for name, value in vars(cls).items() if isinstance(value, FunctionType)}


def _uncalled_methods(part: Part, used: set[str], code: Code) -> Iterator[str]:
    own = _user_functions(part)
    mentioned = used.union(*(function.__code__.co_names for function in own.values()))
    if isinstance(part, Model):
        known, synonyms = _MODEL_METHODS, _MODEL_SYNONYMS if type(part).step is Model.step else {}
    elif isinstance(part, Block):
        idle = [name for name in states_of(part) if not {name, f"{name}_dot"} & code.usage.changed()]
        known, synonyms = (
            _BLOCK_METHODS,
            _BLOCK_SYNONYMS if idle or not code.usage.methods.keys() & {"update", "derivative"} else {},
        )
    else:
        return
    free = [name for name in known if name not in own]
    for name, function in own.items():
        if name in mentioned or name in known or (name.startswith("_") and name not in synonyms):
            continue
        close = get_close_matches(name.casefold(), free, 1, 0.8) or [synonyms.get(name, "")]
        if close[0] in free:
            yield (
                f"{type(part).__name__}.{name} is never called ({first_line(function)}). "
                f"Did you mean `{close[0]}`? The solver calls only {', '.join(known)}."
            )


def _rebound_arguments(path: str, model: Model) -> Iterator[str]:
    """`x = A @ x` makes a new array under the name, and leaves the filter's own as it was."""
    for method, function in _user_functions(model).items():
        names = function.__code__.co_varnames[1 : function.__code__.co_argcount]
        written = [names[place] for place in WRITTEN_ARGUMENTS.get(method, ()) if place < len(names)]
        for name, line, certain in _rebindings(function, written) if written else ():
            message = (
                f"{path}: {type(model).__name__}.{method} assigns to its argument `{name}` and returns nothing, so the "
                f"filter never sees the new value ({line}). Write `return {name}`, or fill it in place: `{name}[:] = ...`."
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
    for node in nodes:
        targets = (
            node.targets if isinstance(node, ast.Assign) else [node.target] if isinstance(node, ast.AnnAssign) else []
        )
        bound = [
            each.id
            for target in targets
            for each in ast.walk(target)
            if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)
        ]
        for name in (name for name in bound if name in names and not _is_view(node.value)):  # type: ignore[attr-defined]
            before = [
                each
                for each in nodes
                if isinstance(each, ast.AugAssign | ast.Expr) or isinstance(getattr(each, "ctx", None), ast.Store)
            ]
            touched = any(each.lineno < node.lineno and name in map(ast.unparse, ast.walk(each)) for each in before)  # type: ignore[attr-defined]
            yield name, line_in(function, node.lineno), not touched  # type: ignore[attr-defined]


def _is_view(value: ast.AST | None) -> bool:
    value = value.func if isinstance(value, ast.Call) else value
    return isinstance(value, ast.Attribute) and value.attr in _VIEWS


def _rebindings_in_bytecode(function: FunctionType, names: list[str]) -> Iterator[tuple[str, Line, bool]]:
    steps = list(dis.get_instructions(function))
    pairs = list(zip(steps, steps[1:], strict=False))
    if any(
        step.opname == "RETURN_VALUE" and (before.opname, before.argval) != ("LOAD_CONST", None)
        for before, step in pairs
    ):
        return
    in_place = any("STORE_S" in step.opname for step in steps)
    for before, step in pairs:
        name = step.argval[0] if isinstance(step.argval, tuple) and step.argval else step.argval
        augmented = before.opname == "BINARY_OP" and before.argrepr.endswith("=")
        if (
            step.opname.startswith("STORE_FAST")
            and name in names
            and not augmented
            and not _VIEWS & set(function.__code__.co_names)
        ):
            yield name, line_in(function, (step.positions and step.positions.lineno) or 0), not in_place


def _global_draw(function: FunctionType) -> Line | None:
    """Where a function draws from the generator that all of NumPy, or all of Python, shares."""
    usage = name_usage(function)
    if _SEEDING & (usage.foreign.keys() | usage.globals.keys()) or is_ours(function):
        return None
    for name, value in outer_names(function).items():
        home = value.__name__ if isinstance(value, ModuleType) else type(getattr(value, "__self__", None)).__module__
        if home == "numpy" and "random" in usage.foreign and "rng" not in usage.loaded:
            return line_in(function, usage.foreign["random"])
        if home in ("random", "numpy.random", "numpy.random.mtrand") and name in usage.globals:
            return line_in(function, usage.globals[name])
    return None


def _refuse_unknown_attributes(block: Block, code: Code, lines: _Lines) -> None:
    if code.translation is None or any(access.dynamic for access in code.usage.methods.values()):
        return
    parts, summed = dict(tree(block)), lines.of("summed")
    for (path, name), line in code.translation.context.missing.items():
        part = parts[path]
        given = name in code.usage.changed(path) and not (name in summed and summed[name] == lines.of("stored")[name])
        if not given and not hasattr(type(part), "__getattr__"):
            hint = suggest(name, [each for each in {*vars(part), *dir(type(part))} if not each.startswith("_")])
            hint = hint if hint.startswith("Did") else "Declare it as a State, or give it a start value in `setup`."
            raise BlockError(f"{block.path}: {type(part).__name__} has no attribute {name!r} ({line}). {hint}")


def _misspelt_attributes(block: Block, ports: dict[str, Port], code: Code, lines: _Lines) -> Iterator[str]:
    usage, states = code.usage, states_of(block)
    read = lines.of("loaded").keys() | {name for f in _user_functions(block).values() for name in name_usage(f).loaded}
    rates = [f"{name}_dot" for name in states]
    new = {
        name: line for name, line in lines.of("stored").items() if member(block, name) is ABSENT and name not in rates
    }
    strays = {name: line for name, line in new.items() if name not in read}
    outputs = [port for port in ports.values() if port.kind == "output"]
    unset = [port.name for port in outputs if port.field not in usage.names()]
    in_outputs = [name for name in strays if name in usage.stores("output") | usage.stores("state_output")]
    if unset and in_outputs:
        name = in_outputs[0]
        yield f"never sets its output {unset[0]!r}, but does set self.{name} ({strays.pop(name)}). Is that a typo?"
    elif unset and "output" in usage.methods and len(unset) == len(outputs):
        yield f"never sets its output {unset[0]!r}. Assign to self.{unset[0]}."
    known = [*(name for name in vars(block) if name in usage.names() or name in block._declared), *rates]
    idle = [name for name in states if not {name, f"{name}_dot"} & usage.changed()]
    for name, line in strays.items():
        close = get_close_matches(name, known, 1, 0.75) or [
            each for each in known if each.casefold() == name.casefold()
        ]
        if close := close or (idle if name in usage.stores("update") and usage.exact else []):
            yield f"sets self.{name}, which nothing reads ({line}). Did you mean {close[0]!r}?"
    early = lines.of("loaded", "state_output", "output")
    for name in sorted(new.keys() & early.keys() - usage.changes("state_output") - usage.changes("output")):
        if usage.exact:
            yield f"reads self.{name} before it has a value, and takes it as 0 ({early[name]}). Declare it as a State."


def _memory_in_outputs(block: Block, ports: dict[str, Port], code: Code, lines: _Lines) -> str | None:
    """Something that a method changes although it may run several times in a tick."""
    usage, fields = code.usage, {port.field for port in ports.values()}
    for method in (method for method in PURE if method in usage.methods):
        stored, summed = lines.of("stored", method), lines.of("summed", method)
        own = usage.changes(method) - fields - {f"{name}_dot" for name in states_of(block)} - {"_stopped"}
        if own & states_of(block).keys():
            probe(block, ports, usage)  # which refuses it if the state is seen to change
        elsewhere = usage.changes("state_output") if method == "output" else set()
        sums = [name for name in summed if name in own - elsewhere and name in lines.of("loaded", method)]
        containers = not usage.exact and any(
            isinstance(member(block, n), list | dict | np.ndarray) or hasattr(member(block, n), "append")
            for n in usage.methods[method].names() - fields - block.parameters().keys()
        )
        inner = any(usage.changes(method, path) for path, part in tree(block) if path and not is_ours(type(part)))
        feeds_itself = fields & summed.keys() - elsewhere
        suspect = (own and not is_ours(type(block))) or containers or inner or feeds_itself
        if method == "derivative" or not suspect:
            continue
        if _drifts(block, ports, code) or (sums and _reaches_outputs(sums, block)):
            name = next(iter(sums or sorted(feeds_itself or own & lines.of("loaded", method).keys())), None)
            line = (
                summed.get(name or "")
                or stored.get(name or "")
                or first_line(inspect.unwrap(getattr(type(block), method)))
            )
            return (
                f"{method} keeps {f'self.{name}' if name else 'a value'} from one call to the next ({line}), but may run "
                "several times in a tick. So its outputs are held through the integrator's stages, and a live run may "
                "count a tick twice. Declare that value as a State, and change it in `update`."
            )
    return None


def _reaches_outputs(names: list[str], block: Block) -> bool:
    """A sum that is only ever added to, such as a count of calls, changes no result."""
    for function in _user_functions(block).values():
        if syntax := syntax_of(function):
            reads = (node for node in ast.walk(syntax.node) if isinstance(node, ast.Attribute))
            if function.__name__ != "finish" and any(n.attr in names and isinstance(n.ctx, ast.Load) for n in reads):
                return True
    return False


def _drifts(block: Block, ports: dict[str, Port], code: Code) -> bool:
    """Whether the outputs change when they are worked out again from the same inputs, on a throwaway copy."""
    layout, trial = code.layout, private_copy(block, throwaway=True)
    memory = np.zeros(layout.size)
    fill(memory, 0, layout, trial)
    live = view(memory, 0, layout, trial)
    calls = [method_of(live, method) for method in ("state_output", "output") if method in code.usage.methods]
    inputs, outputs = (
        [window(memory, layout.fields[p.field]) for p in ports.values() if p.kind == kind]
        for kind in ("input", "output")
    )
    with np.errstate(all="ignore"), suppress(Exception):
        for level in (0.7, 23.0, -1.9):
            results = []
            for _ in range(2):
                for place, shown in enumerate(inputs):
                    shown[...] = level * (1 + 0.37 * place)
                for call in calls:
                    call()
                results.append(np.concatenate([np.zeros(0), *(shown.ravel() for shown in outputs)]))
            if not np.allclose(*results, rtol=1e-6, atol=1e-12, equal_nan=True):
                return True
    return False
