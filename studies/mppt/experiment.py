"""The closed-loop experiment of the RBUKF paper, and the values that the paper leaves to us."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.general import Stairs
from ...blocks.noise import Sensor
from ...blocks.pv import SingleDiode, paper_module
from ...blocks.trackers import Tracker, make_tracker
from ...core.block import Block
from ...diagrams.diagram import Diagram
from ...diagrams.ready.plant import STEP
from ...diagrams.ready.tracking import power_point_tracking
from ...solver.results.result import Result
from ...solver.sweeps.sweep import sweep
from ..runs import without_failures

if TYPE_CHECKING:
    import pandas as pd

# From the paper
LEVELS = (500.0, 600.0, 800.0, 1000.0)  # W/m2
DURATION = 1.6  # s
SIGMA = 0.01  # V, on the state and on the measurement
Q, R = 50 * SIGMA, SIGMA**2

# Our choices
GAIN = 0.1  # V/A, the paper's M
PERIOD = 1e-3  # s
HOLD = DURATION / len(LEVELS)  # s
SETTLED = HOLD / 2  # s, the scored end of each level

VOLTAGE, POWER = "converter.input_voltage", "pv.power"


def paper_tracker(name: str, module: SingleDiode | None = None) -> Tracker:
    """`rbukf` or `ukf` as the experiment has it. `module` is its model of the panel."""
    return make_tracker(name, module or paper_module(), gain=GAIN, Q=Q, R=R, sample_time=PERIOD)


def paper_diagram() -> Diagram:
    """The paper's panel on a buck converter under its irradiance steps, with noise on the state and the measurement."""
    light = Stairs([HOLD * k for k in range(len(LEVELS))], LEVELS)
    d = power_point_tracking(light, paper_tracker("rbukf"))
    d.add("process_noise", Sensor(std=SIGMA, sample_time=PERIOD))
    d.disconnect("regulator.reference")
    d.connect("tracker.reference", "process_noise")
    d.connect("process_noise", "regulator.reference")
    return d


def run_experiment(trackers: Mapping[str, Block], seeds: Iterable[int], **options: Any) -> "pd.DataFrame":
    """A row for each tracker and seed: the traces, and for each level the settled power and the swings."""
    grid, record = {"tracker": trackers}, [VOLTAGE, POWER]
    options |= {"duration": DURATION, "dt": STEP, "method": "heun"}
    runs = sweep(paper_diagram(), _reduce, grid=grid, seeds=seeds, record=record, **options)
    return without_failures(runs, "paper mppt")


def settled(time: Any, level: int) -> Any:
    """Which rows are the scored end of this level. The row at the step belongs to the next."""
    end = HOLD * (level + 1) - STEP / 2
    return (time >= end - SETTLED) & (time < end)


def _reduce(result: Result) -> dict[str, Any]:
    windows = [settled(result.time, level) for level in range(len(LEVELS))]
    volts, watts = result[VOLTAGE], result[POWER]
    return {
        "time": result.time,
        "voltage": volts,
        "power": watts,
        "mean_power": np.array([watts[rows].mean() for rows in windows]),
        "power_swing": np.array([np.ptp(watts[rows]) for rows in windows]),
        "voltage_swing": np.array([np.ptp(volts[rows]) for rows in windows]),
    }
