"""What the methods of a block read and write, and whether that keeps to the block contract."""

import warnings
from dataclasses import dataclass
from hashlib import sha256
from types import FunctionType
from typing import Any

from ...core.block import METHODS, Block
from ...core.errors import BlockError, WattloopWarning
from ...core.ports import Port
from .dependencies import AttributePath, Dependencies, is_data, tree

PURE = ("state_output", "output", "derivative")


@dataclass(frozen=True)
class Usage:
    """The methods that a block has, each with what it reaches."""

    methods: dict[str, Dependencies]
    digest: str

    def reads(self, method: str, port: Port) -> bool:
        dependencies = self.methods.get(method)
        return dependencies is not None and (
            port.field in dependencies.names() or (dependencies.dynamic and method != "state_output")
        )

    def stores(self, method: str) -> set[str]:
        return self.methods[method].stores if method in self.methods else set()

    def names(self, trail: AttributePath = ()) -> set[str]:
        return set().union(*(dependencies.names(trail) for dependencies in self.methods.values()))


def usage_of(block: Block, known: dict[Any, Usage]) -> Usage:
    """The usage of a block after its `setup`. Blocks that run the same code share one, through `known`."""
    key = tuple(
        (trail, type(part), *((name, _mark(value)) for name, value in vars(part).items() if name not in _UNIQUE))
        for trail, part in tree(block)
    )
    if key not in known:
        methods = {name: Dependencies(block, name) for name in METHODS if callable(getattr(block, name, None))}
        digests = repr([(name, dependencies.digest) for name, dependencies in methods.items()])
        known[key] = Usage(methods, sha256(digests.encode()).hexdigest())
    return known[key]


_UNIQUE = ("path", "shapes", "_arguments")


def _mark(value: Any) -> Any:
    if isinstance(value, str | FunctionType) or value is None:
        return value
    if is_data(value):
        return "data"
    return id(value) if callable(value) or isinstance(value, tuple) else type(value)


def check_contract(block: Block, ports: dict[str, Port], usage: Usage) -> None:
    """Refuse a block whose results would depend on how often, or in which order, the solver calls it."""
    place = f"{block.path}: {type(block).__name__}"
    states = states_of(block)
    inputs = [port for port in ports.values() if port.kind == "input"]
    for port in inputs:
        if usage.reads("state_output", port):
            raise BlockError(f"{place}.state_output reads the input {port.name!r}. Move that part into `output`.")
    for method in PURE:
        for name in sorted(usage.stores(method) & states.keys()):
            raise impure(block, method, name)
        if method in usage.methods and "rng" in usage.methods[method].names() and "rng" not in block._declared:
            raise BlockError(
                f"{place}.{method} draws from self.rng, but may run several times in a tick. "
                "Draw into a state in `setup` and `update`."
            )
    _warn_of_typos(place, block, ports, usage)
    if "derivative" in usage.methods:
        if not any(f"{name}_dot" in usage.methods["derivative"].names() for name in states):
            raise BlockError(f"{place}.derivative sets no rate. For a state `x`, set `self.x_dot`.")
        if block.sample_time is not None:
            raise BlockError(
                f"{place} has continuous states, which advance at the solver's step. Leave out sample_time."
            )


def impure(block: Block, method: str, state: str) -> BlockError:
    remedy = f"Set `self.{state}_dot`" if method == "derivative" else "Move that into `update`"
    return BlockError(
        f"{block.path}: {type(block).__name__}.{method} changes the state {state!r}, but may run several times in a "
        f"tick. {remedy}."
    )


def _warn_of_typos(place: str, block: Block, ports: dict[str, Port], usage: Usage) -> None:
    strays = sorted((usage.stores("output") | usage.stores("state_output")) - vars(block).keys())
    unset = [port.name for port in ports.values() if port.kind == "output" and port.field not in usage.names()]
    outputs = [port for port in ports.values() if port.kind == "output"]
    if unset and (strays or ("output" in usage.methods and len(unset) == len(outputs))):
        remedy = f", but does set self.{strays[0]}. Is that a typo?" if strays else f". Assign to self.{unset[0]}."
        warnings.warn(f"{place} never sets its output {unset[0]!r}{remedy}", WattloopWarning, stacklevel=2)


def states_of(part: Any) -> dict[str, Port]:
    """The declared states of a part."""
    return {name: entry for name, entry in part._declared.items() if isinstance(entry, Port) and entry.kind == "state"}
