"""What the RBUKF paper's two shortcuts cost in accuracy, and what they save in time."""

from collections.abc import Mapping

import numpy as np

from ...blocks.general import Constant, Sine
from ...blocks.pv import PVArray, lambert_w, paper_module
from ...core.block import Block
from ...diagrams.diagram import Diagram
from ...solver.sweeps.sweep import sweep
from ..runs import without_failures
from .experiment import PAPER

_STEPS, _REPEATS = 100_000, 15


def barry_errors() -> tuple[float, float]:
    """The largest error of W (%) from x = 1e-15 to 1e15, and of the paper's panel's current (A) up to open circuit."""
    x = np.geomspace(1e-15, 1e15, 3001)
    exact = paper_module()
    volts = np.linspace(0.0, exact.voltage(), 1001)
    current_error = exact.with_parameters(lambert="barry").current(volts) - exact.current(volts)
    w_error = lambert_w(x, method="barry") / lambert_w(x) - 1
    return float(100 * np.abs(w_error).max()), float(np.abs(current_error).max())


def lambert_times() -> dict[str, float]:
    """Nanoseconds for one current of the panel, by the method for W."""
    panels = {name: PVArray(paper_module().with_parameters(lambert=name)) for name in ("exact", "barry")}
    return _step_times(panels, ["voltage"])


def tracker_times() -> dict[str, float]:
    """Nanoseconds for one step of each of the paper's trackers."""
    return _step_times({name: PAPER.tracker(name) for name in ("ukf", "rbukf")}, ["voltage", "current"])


def _step_times(candidates: Mapping[str, Block], inputs: list[str]) -> dict[str, float]:
    """The quickest of several compiled runs of a block alone, on a voltage that sweeps about the maximum."""
    d = Diagram()
    d.add("block", next(iter(candidates.values())))
    d.connect(d.add("voltage", Sine(amplitude=8.0, frequency=1.0, offset=59.0)), *(f"block.{name}" for name in inputs))
    d.connect(d.add("irradiance", Constant(1000.0)), "block.irradiance")
    runs = sweep(
        d,
        lambda result: result.elapsed,
        duration=_STEPS * PAPER.sample_time,
        dt=PAPER.sample_time,
        grid={"block": candidates},
        seeds=_REPEATS,
        record=[],
        workers=1,
    )
    quickest = without_failures(runs, "paper mppt").groupby("block")["value"].min()
    return {str(name): 1e9 * seconds / _STEPS for name, seconds in quickest.items()}
