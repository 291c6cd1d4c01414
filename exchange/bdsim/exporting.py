"""Our diagrams and blocks, under bdsim's solver."""

import io
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from ...blocks.general import Constant
from ...core.block import Block
from ...core.errors import ParameterError, UnknownNameError, WiringError, suggest
from ...core.ports import Shape
from ...diagrams.diagram import Diagram
from ...diagrams.plan import make_plan
from ...diagrams.structure import End
from ...solver.running import Options, checked_seed
from .ticker import Ticker


def to_bdsim(diagram: Diagram, dt: float, *, seed: int = 0, method: str = "rk4", sim: Any = None) -> Any:
    """A compiled bdsim diagram with a block for each of ours, under its path and with its ports' names.

    Run it with `bd.runtime.run(bd, T, watch=[bd["battery"].soc])`. Its rows are those of `simulate` with the same
    `dt`, `seed` and `method`: continuous states advance by clocked fixed steps. `sim` is the `BDSim` to build it
    in; the default one is quiet, draws nothing, and lets NaN pass as a missing measurement.
    """
    from bdsim import BDSim

    from .hosted import ClockFromZero, Host, in_apparent_loops

    ticker = _ticker("to_bdsim", diagram, dt, seed, method)
    # bdsim reports each output that has no wire.
    with redirect_stdout(io.StringIO()):
        options = {"graphics": False, "progress": False, "quiet": True, "check": False}
        bd = (sim or BDSim(banner=False, sysargs=False, toolboxes=False, **options)).blockdiagram()
        Host(bd, ClockFromZero(bd, dt), ticker).add(list(ticker.plan.instances), in_apparent_loops(ticker.plan))
        bd.check = False
        bd.compile()
    return bd


def add_to_bdsim(
    bd: Any,
    name: str,
    block: Block | Diagram,
    dt: float | None = None,
    *,
    optional: Iterable[str] = (),
    shapes: Mapping[str, Shape] | None = None,
    seed: int = 0,
    method: str = "rk4",
) -> Any:
    """Add one of our blocks, or a subsystem, to the bdsim diagram `bd`. Returns the bdsim block, with named ports.

    It ticks every `dt` seconds (by default its `sample_time`) from t = 0, and holds its outputs in between. It has
    the required inputs and those named in `optional`. `shapes` gives the shape of each input that is no scalar.
    """
    from .hosted import ClockFromZero, Host, WattloopSubsystem, direct_inputs

    if (step := dt if dt is not None else getattr(block, "sample_time", None)) is None:
        raise ParameterError(f"add_to_bdsim: {name} has no sample_time. Give it one, or pass dt.")
    diagram = Diagram()
    diagram.add(name, block)
    inputs = _feed(diagram, name, step, [optional] if isinstance(optional, str) else list(optional), shapes or {})
    outputs = [port.name for port in block.ports() if port.kind == "output"]
    ticker = _ticker("add_to_bdsim", diagram, step, seed, method)
    plan, inner = ticker.plan, bd.runtime.blockdiagram()
    inport, outport = inner.INPORT(len(inputs)), inner.OUTPORT(len(outputs))
    host = Host(inner, ClockFromZero(bd, step), ticker)
    host.plugs = {End(feeder, "y"): inport[number] for number, feeder in enumerate(inputs.values())}
    paths = [path for path in plan.instances if path not in inputs.values()]
    host.add(paths, split={path for path in paths if direct_inputs(plan, path)})
    for number, port in enumerate(outputs):
        inner.connect(host.plugs[plan.aliases.get(End(name, port), End(name, port))], outport[number])
    return WattloopSubsystem(bd, name, inner, list(inputs), outputs)


def _feed(diagram: Diagram, name: str, dt: float, optional: list[str], shapes: Mapping[str, Shape]) -> dict[str, str]:
    """Wire a placeholder of the right shape to each input that bdsim will drive. Returns their names, by input."""
    ports = {port.name: port for port in diagram.blocks[name].ports() if port.kind == "input"}
    for asked in [*optional, *shapes]:
        if asked not in ports:
            raise UnknownNameError(f"{name} has no input {asked!r}. {suggest(asked, ports)}")
    feeders = {}
    for port in ports.values():
        if port.default is None or port.name in optional or port.name in shapes:
            feeders[port.name] = f"{name} {port.name}"
            zeros = np.zeros(shapes.get(port.name, port.shape or ()))[()]
            # With a sample time it holds, so the integrator's stages leave bdsim's value on the input.
            diagram.connect(diagram.add(feeders[port.name], Constant(zeros, sample_time=dt)), f"{name}.{port.name}")
    return feeders


def _ticker(caller: str, diagram: Diagram, dt: float, seed: int, method: str) -> Ticker:
    options = Options(dt, method=method).checked(caller)
    plan = make_plan(diagram, options.dt, checked_seed(caller, seed), solve_loops=True)
    for group in plan.groups:
        if group.cuts:
            raise WiringError(f"bdsim cannot solve the algebraic loop {group.cycle}. Put a UnitDelay in it.")
    for path in plan.instances:
        if path in plan.gates or plan.rates[path].offset:
            raise WiringError(
                f"{caller}: {path} is enabled, triggered or has a sample_offset, which bdsim's clock cannot follow. "
                "Run the diagram with simulate."
            )
    return Ticker(plan, method)
