"""Running a diagram that holds a PV plant, beside the power that its panel could have given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.model import Array
from ..core.timing import last_tick
from ..diagrams.diagram import Diagram
from ..solver.results.result import Result
from ..solver.simulate import simulate
from .runs import named_columns, ticks_per_row

PV_COLUMNS = {"irradiance_Wm2": "irradiance", "pv_voltage_V": "converter.input_voltage", "pv_power_W": "pv.power"}
_SCORING_RATE = 10.0  # Hz
_SCORING_ROWS = 1e6  # a log of many days is scored at a lower rate


@dataclass(frozen=True)
class PlantRun:
    """A run as it is scored: its `rows` at each `time` (s), up to the last tick.

    `offered` is the energy (J) available at the highest peak between two rows. `signals` has the columns of `--out`.
    """

    result: Result
    time: Array
    rows: dict[str, Array]
    offered: Array
    signals: dict[str, Array]


def run_plant(
    d: Diagram, columns: Mapping[str, str], duration: float, dt: float, seed: int, rate: float, **options: Any
) -> PlantRun:
    """Simulate `d`, keeping `rate` rows a second of the signals in `columns`. `options` go to `simulate`."""
    wanted = ticks_per_row(dt, rate)
    # Scoring needs its own rows, however few the user wants.
    stride = max(wanted // ticks_per_row(dt, min(_SCORING_RATE, _SCORING_ROWS / max(duration, dt))), 1)
    record = [*columns.values(), "harvested", "temperature", *["available"] * ("available" in d)]
    options = {"method": "heun" if "pv" in d else "euler", **options}
    result = simulate(d, duration, dt, seed=seed, record=record, record_every=wanted // stride, **options)
    time = np.append(result.time, last_tick(duration, dt) * dt)
    rows = {name: np.append(result[name], result.final[name]) for name in record}
    if "pv" in d:
        available = d["pv"].available_power(rows["irradiance"], rows["temperature"])
        offered = np.diff(time) * (available[1:] + available[:-1]) / 2
    else:  # a quasi-static plant holds its power over a step
        available = rows["available"]
        offered = np.diff(time) * available[:-1]
    signals = named_columns(result, columns) | {"available_power_W": available[:-1]}
    return PlantRun(result, time, rows, offered, {name: values[::stride] for name, values in signals.items()})
