"""Taking the state of a run out of one machine and putting it into another, by name."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.analysis.dependencies import tree
from ..compiler.analysis.usage import states_of
from ..compiler.layout import Field, window
from ..core.errors import ParameterError
from ..core.part import Part
from .run_state import RunState


@dataclass
class BlockState:
    """What one copy of a block has gone through. All but `scratch` stays valid when its parameters change."""

    states: dict[str, NDArray[Any]] = field(default_factory=dict)
    outputs: dict[str, NDArray[Any]] = field(default_factory=dict)  # by port: a slow block holds them between ticks
    scratch: dict[str, NDArray[Any]] = field(default_factory=dict)  # other fields that have left their start values
    objects: dict[str, Any] = field(default_factory=dict)  # what interpreted code keeps outside memory


def get_state(machine: RunState) -> dict[str, list[BlockState]]:
    """The state of every block by path, and of every algebraic loop by its label."""
    fresh = RunState(machine.plan, machine.model)
    carried: dict[str, list[BlockState]] = {}
    for number, placed in enumerate(machine.model.program.parts):
        carried.setdefault(placed.label, []).append(lane := BlockState())
        essential = _state_names(machine.parts[number])
        for name, entry in _leaves(machine, number).items():
            values = window(machine.memory, entry).copy()
            if name in essential:
                lane.states[name] = values
            elif values.tobytes() != window(fresh.memory, entry).tobytes():
                lane.scratch[name] = values
        lane.objects = _objects(machine, number)
    for path in machine.plan.instances:
        carried[path][0].outputs = {name: machine.memory[slots] for name, slots in _outputs(machine, path).items()}
    return carried


def set_state(
    machine: RunState, carried: dict[str, list[BlockState]], changed: Collection[str], new: Collection[str]
) -> None:
    """Blocks in `changed` have other parameters, so their scratch is void. Those in `new` take only outputs over."""
    lanes: dict[str, list[int]] = {}
    for number, placed in enumerate(machine.model.program.parts):
        lanes.setdefault(placed.label, []).append(number)
    for label in lanes.keys() & carried.keys():
        is_block = label in machine.plan.instances
        for name, slots in _outputs(machine, label).items() if is_block else ():
            held = carried[label][0].outputs.get(name)
            if held is not None and held.shape == slots.shape:
                machine.memory[slots] = held
        if label in new:
            continue
        if len(lanes[label]) != len(carried[label]):
            raise _misfit(label, (len(carried[label]),), (len(lanes[label]),))
        for number, lane in zip(lanes[label], carried[label], strict=True):
            _put_lane(machine, number, lane, whole=is_block and label not in changed, strict=is_block)


def _put_lane(machine: RunState, number: int, lane: BlockState, whole: bool, strict: bool) -> None:
    leaves, label = _leaves(machine, number), machine.model.program.parts[number].label
    for name, values in ((lane.scratch if whole else {}) | lane.states).items():
        if name in leaves and leaves[name].shape == values.shape:
            window(machine.memory, leaves[name])[...] = values
        elif name in leaves and name in lane.states and strict:
            raise _misfit(f"{label}.{name}", values.shape, leaves[name].shape)
    states = states_of(machine.parts[number])
    if objects := {name: value for name, value in lane.objects.items() if whole or name in states}:
        vars(machine.view(number)).update(objects)


def _misfit(name: str, old: tuple[int, ...], new: tuple[int, ...]) -> ParameterError:
    return ParameterError(
        f"{name}: its state has shape {old}, and would now need shape {new}. Use `replace` to start that block anew."
    )


def _leaves(machine: RunState, number: int) -> dict[str, Field]:
    placed = machine.model.program.parts[number]
    return placed.layout.leaves(placed.offset)


def _outputs(machine: RunState, path: str) -> dict[str, NDArray[np.int64]]:
    """Those that the methods set. One that shows a state directly is left to that state."""
    instance = machine.plan.instances[path]
    fields = instance.usage.names() - states_of(instance.block).keys()
    ports = [p for p in instance.ports.values() if p.kind == "output" and p.field in fields]
    return {port.name: machine.model.placement.slots(path, port) for port in ports}


def _state_names(part: Part) -> set[str]:
    return {"rng.counter", *(".".join((*trail, name)) for trail, inner in tree(part) for name in states_of(inner))}


def _objects(machine: RunState, number: int) -> dict[str, Any]:
    """The attributes outside memory that the block's methods use, and that it was not given as parameters."""
    layout, part = machine.model.program.parts[number].layout, machine.parts[number]
    path = machine.model.program.parts[number].label
    if path not in machine.plan.instances or not (
        machine.plan.instances[path].block.python or not machine.model.compiled
    ):
        return {}
    usage = machine.plan.instances[path].usage
    stored = usage.stores("update")
    used = usage.methods["update"].names() if "update" in usage.methods else set()
    names = ((used - part.parameters().keys()) | stored) - layout.fields.keys() - {"path", "shapes"}
    values = vars(machine.view(number))
    return {name: values[name] for name in names & values.keys() if not callable(values[name])}
