"""A block made ready for one run: set up, with the shape and the place of every port known."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import limits
from ..core.block import Block, Elementwise
from ..core.checks import numeric
from ..core.errors import BlockError, LimitError, WiringError
from ..core.part import Part, private_copy, set_up
from ..core.ports import Port, Shape
from ..core.random import stream
from .analysis.dependencies import ABSENT, AttributePath, is_data, member, tree
from .analysis.probe import Findings, probe
from .analysis.usage import Usage, check_contract, states_of, usage_of
from .layout import Layout, lay_out

_GIVEN = {"dt", "t", "tick", "rng", "_stopped"}


@dataclass(frozen=True)
class Lane:
    """One private copy of the block. An `Elementwise` block has one per element, any other just one."""

    part: Block
    layout: Layout
    usage: Usage
    findings: Findings
    offset: int = 0


@dataclass(frozen=True)
class Instance:
    path: str
    block: Block
    ports: dict[str, Port]
    wired: dict[str, Shape]  # the shapes that arrive at its inputs
    lanes: tuple[Lane, ...]
    spread: Shape  # the shape over which the lanes lie

    @property
    def usage(self) -> Usage:
        return self.lanes[0].usage

    @property
    def size(self) -> int:
        return self.lanes[-1].offset + self.lanes[-1].layout.size

    @cached_property
    def continuous_states(self) -> list[str]:
        """The states that the solver integrates."""
        fields = self.lanes[0].layout.fields
        states = states_of(self.block) if "derivative" in self.usage.methods else {}
        return [name for name in states if f"{name}_dot" in fields]

    @property
    def is_continuous(self) -> bool:
        """Whether its outputs follow its inputs between ticks, rather than hold."""
        methods = self.usage.methods
        return self.block.sample_time is None and ("derivative" in methods or "update" not in methods)

    @cached_property
    def seeded(self) -> bool:
        """Whether the seed matters to it."""
        rng = self.lanes[0].part.rng
        return "rng" in self.usage.names() or getattr(rng, "counter", None) != vars(self.lanes[0].part)["_seeded_at"]

    def slots(self, port: Port) -> NDArray[np.int64]:
        """Where a port or state lies, from the start of the instance, in the shape of its signal."""
        found = []
        for lane in self.lanes:
            entry = lane.layout.fields[port.field]
            slots = (np.arange(entry.size) + lane.offset + entry.offset).reshape(entry.shape)
            slots = slots if port.index is None else np.asarray(slots[port.index])
            found.append(slots if port.shape is None or port.index is None else slots.reshape(port.shape))
        return np.array(found).reshape(self.spread + found[0].shape)

    def is_integer(self, port: Port) -> bool:
        return self.lanes[0].layout.fields[port.field].kind != "float"

    def setter(self, port: Port) -> str:
        """The method that sets an output. Outputs that only `update` sets count as state outputs."""
        if port.field in self.usage.stores("output") or port.field in self.lanes[0].findings.written:
            return "output"
        mentioned = self.usage.reads("output", port) and port.field not in states_of(self.block)
        elsewhere = self.usage.reads("state_output", port) or port.field in self.usage.stores("update")
        return "output" if mentioned and not elsewhere else "state_output"


@dataclass(frozen=True)
class Setting:
    """What a run tells a block."""

    path: str
    dt: float
    seed: int
    wired: dict[str, Shape]


def instantiate(block: Block, setting: Setting, known: dict[Any, Any]) -> Instance:
    """Set a block up for the shapes on its wires. `known` shares the analysis between blocks of one diagram."""
    ports = ports_of(block)
    spread, parts = _prepare(block, ports, setting)
    lanes, offset = [], 0
    for part in parts:
        usage = usage_of(part, known)
        check_contract(part, ports, usage)
        _add_written(part, usage)
        findings = probe(part, ports, usage)
        layout = _finish(part, ports, usage, findings)
        lanes.append(Lane(part, known.setdefault(layout.identity, layout), usage, findings, offset))
        offset += layout.size
    if 8 * offset > limits.BLOCK_BYTES:
        raise LimitError(
            f"{setting.path} needs {8 * offset / 2**30:.1f} GiB, over the limit of {limits.BLOCK_BYTES / 2**30:g} GiB "
            "for a block. Shorten its buffers, give it a longer sample_time, or declare constant arrays as Table."
        )
    return Instance(setting.path, block, ports, setting.wired, tuple(lanes), spread)


def refit(old: Instance, block: Block, setting: Setting) -> Instance | None:
    """`old` with other parameter values or another seed, or None if that takes other code or shapes."""
    if block is not old.block and (type(block) is not type(old.block) or block.python or old.block.python):
        return None
    ports = old.ports if block is old.block else ports_of(block)
    spread, parts = _prepare(block, ports, setting)
    same_ports = ports is old.ports or repr(ports) == repr(old.ports)
    if spread != old.spread or not same_ports or block.sample_time != old.block.sample_time:
        return None
    lanes = []
    for part, lane in zip(parts, old.lanes, strict=True):
        if block is old.block and _same_but_for_numbers(part, lane.part):  # another seed, as in most runs of a sweep
            vars(part).update(vars(lane.part) | vars(part))
        else:
            if [trail for trail, _ in tree(part)] != [trail for trail, _ in tree(lane.part)]:
                return None
            _add_written(part, lane.usage)
            if _finish(part, ports, lane.usage, lane.findings).identity != lane.layout.identity:
                return None
        lanes.append(Lane(part, lane.layout, lane.usage, lane.findings, lane.offset))
    return Instance(old.path, block, old.ports, old.wired, tuple(lanes), spread)


def _same_but_for_numbers(new: Any, old: Any) -> bool:
    """A quick test, which errs on the side of no, that `new` would be laid out as `old` is."""
    if new is old or (isinstance(new, float) and isinstance(old, float)):
        return True
    if type(new) is not type(old):
        return False
    if isinstance(new, np.ndarray):
        return bool(new.shape == old.shape and new.dtype == old.dtype)
    if isinstance(new, Part):
        was = vars(old).get
        changed = [name for name, value in vars(new).items() if value is not was(name, ABSENT) and name != "shapes"]
        return all(_same_but_for_numbers(vars(new)[name], was(name, ABSENT)) for name in changed)
    return isinstance(new, int | np.integer)


def ports_of(block: Block) -> dict[str, Port]:
    """The inputs and outputs of a block by name."""
    listed = block.ports()
    ports = {port.name: port for port in listed}
    if len(ports) < len(listed):
        raise BlockError(f"{type(block).__name__} has two ports of one name. Give each port its own name.")
    return ports


def _prepare(block: Block, ports: dict[str, Port], setting: Setting) -> tuple[Shape, list[Block]]:
    arrays = block._arrays() if isinstance(block, Elementwise) else None
    if arrays is None or not (arrays or any(setting.wired.values())):
        return (), [_set_up(block, ports, setting, 0)]
    shapes = {**setting.wired, **{name: array.shape for name, array in arrays.items()}}
    spread = max(shapes.values(), key=lambda shape: (math.prod(shape), len(shape)), default=())
    if any(shape != spread and math.prod(shape) != 1 for shape in shapes.values()):
        given = "".join(f", and its parameter {name} has shape {array.shape}" for name, array in arrays.items())
        raise WiringError(f"it works element by element{given}")
    if not 0 < math.prod(spread) <= limits.BLOCKS:
        raise LimitError(
            f"{setting.path} would run once for each of {math.prod(spread)} elements; the limit is {limits.BLOCKS}. "
            "Write a block that loops over the array."
        )
    scalars = replace(setting, wired=dict.fromkeys(setting.wired, ()))
    parts = []
    for lane in range(math.prod(spread)):
        values = {name: array.flat[lane % array.size] for name, array in arrays.items()}
        parts.append(_set_up(block.with_parameters(**values) if values else block, ports, scalars, lane))
    return spread, parts


def _set_up(block: Block, ports: dict[str, Port], setting: Setting, lane: int) -> Block:
    part: Block = private_copy(block)
    values = vars(part)
    rng = stream(setting.seed, setting.path, lane)
    given = {"dt": setting.dt, "t": 0.0, "tick": 0, "rng": rng, "path": setting.path, "_stopped": False}
    values.update({name: value for name, value in given.items() if name not in values})
    values.update(shapes=setting.wired, _seeded_at=rng.counter)
    for port in ports.values():
        if port.index is None:
            start = values.setdefault(port.field, port.start())
            if port.name in setting.wired and port.shape is None and not np.ndim(start):
                values[port.field] = np.zeros(setting.wired[port.name])[()]
    with np.errstate(all="ignore"):
        set_up(part)
    _settle(part, ports, setting)
    return part


def _settle(part: Block, ports: dict[str, Port], setting: Setting) -> None:
    """Make every port and state an array of its declared type, whatever `setup` put there."""
    values = vars(part)
    for port in ports.values():
        if port.field not in values:
            indexes = [other.index for other in ports.values() if other.field == port.field]
            values[port.field] = np.zeros(1 + max(index for index in indexes if isinstance(index, int)))
    typed: list[tuple[Part, Port]] = [(part, port) for port in ports.values()]
    typed += [(inner, state) for _, inner in tree(part) for state in states_of(inner).values()]
    for owner, port in typed:
        integer = getattr(owner._declared.get(port.field), "integer", False) and port.kind != "input"
        if type(vars(owner)[port.field]) is np.float64 and not integer:
            continue
        numbers = numeric(vars(owner)[port.field])
        if numbers is not None and (numbers.size or isinstance(vars(owner)[port.field], np.ndarray)):
            vars(owner)[port.field] = numbers.astype(np.int64 if integer else float)[()]
        elif port.kind != "state":
            raise BlockError(f"{setting.path}: the port {port.name!r} does not hold numbers. Give it a numeric start.")
    for port in ports.values():
        if port.index is not None and port.default is not None and port.name not in setting.wired:
            values[port.field][port.index] = port.default


def _add_written(part: Block, usage: Usage) -> None:
    """Add what the methods write but `setup` did not make: rates, and attributes that start on the class."""
    for name in {name for method in usage.methods for name in usage.stores(method)} - vars(part).keys():
        if is_data(member(part, name)):
            vars(part)[name] = np.array(member(part, name))[()]
    mentioned = usage.methods["derivative"].names() if "derivative" in usage.methods else set()
    for name in states_of(part):
        if f"{name}_dot" in mentioned:
            vars(part)[f"{name}_dot"] = np.zeros(np.shape(vars(part)[name]))[()]


def _finish(part: Block, ports: dict[str, Port], usage: Usage, findings: Findings) -> Layout:
    values = vars(part)
    for name, start in findings.widened.items():
        old: Any = values.get(name)
        fits = old is not None and np.shape(old) in ((), np.shape(start))
        values[name] = np.broadcast_to(old, np.shape(start)).astype(start.dtype)[()] if fits else np.copy(start)[()]
    rates = {name: f"{name}_dot" for name in states_of(part) if f"{name}_dot" in values}
    for name, rate in rates.items():
        shape = np.broadcast_shapes(np.shape(values[name]), np.shape(values[rate]))
        values[name], values[rate] = np.broadcast_to(values[name], shape).copy()[()], np.zeros(shape)[()]
    always = {port.field for port in ports.values()} | set(rates.values())
    parts = dict(tree(part))

    def used(trail: AttributePath) -> set[str]:
        names = usage.names(trail)
        if part.python and trail != ("rng",):
            inner = {name for name in names if (*trail, name) in parts}
            names = inner | (set() if trail else names & _GIVEN)
        return names | states_of(parts[trail]).keys() | (set() if trail else always)

    return lay_out(part, used)
