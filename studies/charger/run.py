"""Running a charger diagram, and scoring it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.model import Array
from ...diagrams.diagram import Diagram
from ...solver.results.result import Result
from ..plant_run import PV_COLUMNS, PlantRun, run_plant

COLUMNS = {
    **PV_COLUMNS,
    "battery_current_A": "converter.output_current",
    "battery_voltage_V": "battery.voltage",
    "soc": "battery.soc",
    "soc_estimate": "estimator.soc",
    "soc_std": "estimator.soc_std",
}
_NEARLY_FULL = 0.998  # of the limiter's voltage


@dataclass(frozen=True)
class Energies:
    """Where the energy of a run went, in J. `held_back` is what was left in the panel while the pack was full."""

    available: float
    held_back: float
    harvested: float
    lost: float
    delivered: float
    stored: float  # the change in the converter's capacitor and inductor
    efficiency: float  # harvested over available, while the pack could take it; NaN if it never could

    @property
    def imbalance(self) -> float:
        """The energy that is not accounted for, as a share of the harvest."""
        return abs(self.harvested - self.lost - self.delivered - self.stored) / max(abs(self.harvested), 1.0)


@dataclass(frozen=True)
class ChargerRun:
    """A finished run. `signals` has the columns of `--out`."""

    diagram: Diagram
    result: Result
    duration: float
    energies: Energies
    signals: dict[str, Array]


def run_charger(
    d: Diagram, duration: float, dt: float = 1e-4, seed: int = 0, rate: float = 10.0, **options: Any
) -> ChargerRun:
    """Simulate a `solar_charger`, keeping `rate` rows a second. `options` go to `simulate`."""
    run = run_plant(d, COLUMNS, duration, dt, seed, rate, **options)
    return ChargerRun(d, run.result, float(run.time[-1]), _energies(d, run), run.signals)


def _energies(d: Diagram, run: PlantRun) -> Energies:
    final, converter = run.result.final, d["converter"]
    offered, taken = run.offered, np.diff(run.rows["harvested"])
    full = run.rows["battery.voltage"] >= _NEARLY_FULL * d["limiter"].max_voltage
    limited = full[1:] | full[:-1]
    free = offered[~limited].sum()
    stored = converter.capacitance * (final["converter.input_voltage"] ** 2 - converter.start_voltage**2)
    return Energies(
        available=float(offered.sum()),
        held_back=float((offered - taken)[limited].sum()),
        harvested=float(final["harvested"]),
        lost=float(final["lost"]),
        delivered=float(final["delivered"]),
        stored=float(stored + converter.inductance * final["converter.inductor_current"] ** 2) / 2,
        efficiency=float(taken[~limited].sum() / free) if free > 0 else math.nan,
    )
