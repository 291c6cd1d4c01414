"""Saying why a run could not go on."""

import os
import traceback

import numpy as np

from ..compiler import program as p
from ..compiler.tree import Site
from ..core.errors import SimulationError
from ..diagrams.structure import End
from .run_state import RunState

_OURS = os.path.dirname(os.path.dirname(__file__))
_LIBRARY_FOLDERS = (
    os.path.dirname(np.__file__),
    *(os.path.join(_OURS, name) for name in ("compiler", "solver", "core")),
    "<wattloop",
)


def divergence(machine: RunState) -> SimulationError | None:
    """The error for the first state that is no longer finite, if there is one."""
    values = machine.memory[machine.model.state_slots]
    if (np.isfinite(values) | np.where(np.isnan(values), machine.model.may_miss, machine.model.may_be_infinite)).all():
        return None
    for state in machine.model.states:
        values = machine.memory[state.slots]
        wrong = (np.isinf(values) & (not state.allow_infinity)) | (np.isnan(values) & (not state.allow_nan))
        if wrong.any():
            path = max((path for path in machine.plan.instances if state.name.startswith(f"{path}.")), key=len)
            what = "NaN" if np.isnan(values[wrong][0]) else "infinite"
            time = machine.tick * machine.plan.dt
            return SimulationError(f"{state.name} became {what} at t = {time:.10g} s{_shown_as(machine, path)}")
    return None


def _shown_as(machine: RunState, path: str) -> str:
    """The signals that the bad state feeds, or the bad signal that fed it, and what to try."""
    if origin := _origin(machine, path, {path}):
        time = (machine.tick - 1) * machine.plan.dt
        return f", after {origin} was not finite in the step from t = {time:.10g} s. Look at {origin.block} first."
    outputs = [f"{path}.{port.name}" for port in machine.plan.instances[path].ports.values() if port.kind == "output"]
    feeds = f", and with it {', '.join(outputs[:3])}" if outputs else ""
    return f"{feeds}. If it grew without bound, try a smaller dt, and check the gains and signs in its loop."


def _origin(machine: RunState, path: str, seen: set[str]) -> End | None:
    """The signal furthest upstream in a chain of non-finite ones that ends at this block."""
    instance, found = machine.plan.instances[path], None
    while True:
        wires = [(port, machine.plan.sources.get(End(path, port.name))) for port in instance.ports.values()]
        bad = [
            source
            for port, source in wires
            if source and source.block not in seen
            if not np.isfinite(machine.memory[machine.model.placement.slots(path, port)]).all()
        ]
        if not bad:
            return found
        found = bad[0]
        seen.add(path := found.block)
        instance = machine.plan.instances[path]


def block_failure(
    machine: RunState, calls: list[p.Call], error: BaseException, site: Site | None = None
) -> SimulationError:
    """The error for an exception that a block raised. Compiled code has no traceback, but tells the `site`."""
    call = calls[int(machine.integers[p.CULPRIT])]
    placed = machine.model.program.parts[call.part]
    time = f"t = {machine.tick * machine.plan.dt:.10g} s"
    if call.part in machine.model.placement.helpers:
        return SimulationError(
            f"{placed.label} could not be solved at {time}: {error}. Check that it has a solution, or break it with "
            "a state such as a capacitor or a UnitDelay."
        )
    frames = traceback.extract_tb(error.__traceback__)
    lines = [(site.file, site.line)] if site else [(frame.filename, frame.lineno or 0) for frame in frames]
    theirs = [line for line in lines if not line[0].startswith(_LIBRARY_FOLDERS)] or lines
    place = f" ({theirs[-1][0]}, line {theirs[-1][1]})" if theirs else ""
    return SimulationError(
        f"{placed.label}: {placed.layout.cls.__name__}.{call.method} raised {type(error).__name__} at {time}{place}"
        f"{': ' * bool(str(error))}{str(error).rstrip('.')}."
    )
