"""Running a charger diagram, and scoring it."""

import math
from collections.abc import Container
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
_PROTECTED = {"battery_current_A": "battery.pack_current"}
_QUASI_STATIC = {"pv_voltage_V": "best_voltage", "pv_power_W": "battery.taken"}
_LOAD = {"load_power_W": "battery.served", "unserved_power_W": "shortfall"}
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
    served: float = 0.0
    unserved: float = 0.0

    @property
    def imbalance(self) -> float:
        """The energy that is not accounted for, as a share of the harvest or of the load, whichever is more."""
        left = self.harvested - self.lost - self.delivered - self.stored - self.served
        return abs(left) / max(abs(self.harvested), self.served, 1.0)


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
    run = run_plant(d, columns_of(d.blocks), duration, dt, seed, rate, **options)
    return ChargerRun(d, run.result, float(run.time[-1]), _energies(d, run), run.signals)


def columns_of(blocks: Container[str]) -> dict[str, str]:
    """The columns of `--out` for a charger with these blocks, and the signal behind each."""
    is_ideal, has_load = "converter" not in blocks, "shortfall" in blocks
    columns = COLUMNS | (_PROTECTED if is_ideal or has_load else {}) | (_QUASI_STATIC if is_ideal else {})
    return columns | (_LOAD if has_load else {})


def _energies(d: Diagram, run: PlantRun) -> Energies:
    final = run.result.final
    load = {name: float(final[name]) for name in ("served", "unserved") if name in d}
    if "converter" not in d:
        available, harvested = float(run.offered.sum()), float(final["harvested"])
        return Energies(available, available - harvested, harvested, 0.0, float(final["delivered"]), 0.0, 1.0, **load)
    converter = d["converter"]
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
        **load,
    )
