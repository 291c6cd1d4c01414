"""Running the microgrid again on a recorded day.

Neither the PV power nor its forecast depends on the battery, so other batteries and controllers can be tried on
their records, at the controller's period and without the plant.
"""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...blocks.battery import make_estimator
from ...blocks.general import Stairs
from ...blocks.grid import RampMeter
from ...core.errors import WattloopWarning
from ...diagrams.diagram import Diagram
from ...diagrams.ready.microgrid import microgrid
from ...solver.results.result import Result
from ...solver.simulate import simulate
from ...solver.sweeps.sweep import sweep
from ..runs import without_failures
from .scores import RECORD, ramp_scores, score

if TYPE_CHECKING:
    import pandas as pd

FORECASTS = {name: f"control.forecaster.{name}" for name in ("forecast", "low", "high")}
_KNOWN = 0.01  # the standard deviation of a SOC that is known


@dataclass(frozen=True)
class Replay:
    """A day's PV `power`, the `options` of `microgrid` that do not concern the plant, and the `seed` of the noise."""

    power: Stairs
    options: dict[str, Any]
    seed: int

    @property
    def timing(self) -> dict[str, Any]:
        return {"duration": float(self.power.times[-1]), "dt": self.options["period"]}

    def diagram(self, **changes: Any) -> Diagram:
        return microgrid(power=self.power, **(self.options | changes))

    def run(self, **changes: Any) -> Result:
        """One run, with its forecasts if it makes any."""
        d = self.diagram(**changes)
        return simulate(d, **self.timing, seed=self.seed, record=to_record(d))

    def without_battery(self) -> dict[str, float]:
        """The ramps of the PV power itself."""
        d = Diagram()
        meter = RampMeter(self.options["rated"], self.options["ramp"], sample_time=self.options["period"])
        d.connect(d.add("power", self.power), d.add("meter", meter))
        return ramp_scores(simulate(d, **self.timing, record=[]))

    def sweep(self, controlled: Result, energies: list[float], *, quick: bool) -> "pd.DataFrame":
        """The scores of batteries of these `energies` (Wh), under the controller and the forecasts of an earlier run.

        A `quick` sweep counts charge from the known start, which costs a hundredth of the joint estimator.
        """
        forecasts = FORECASTS["low"] in controlled.final
        d = self._sized(energies[0], quick, **({} if forecasts else {"forecaster": None}))
        if forecasts:
            d.replace("control.forecaster", _recorded_forecaster(controlled))
        grid: list[dict[str, list[Any]]] = [
            {"control.controller.energy": [energy], "storage": [self._sized(energy, quick).blocks["storage"]]}
            for energy in energies
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WattloopWarning)  # a battery that is too small runs empty, as expected
            table = sweep(d, score, **self.timing, grid=grid, seeds=[self.seed], record=RECORD)
        table = without_failures(table, "The sweep of battery sizes")
        controller = d["control.controller"]
        in_range = (table["soc_min"] >= controller.soc_low) & (table["soc_max"] <= controller.soc_high)
        table = table.drop(columns=["storage", "seed", "error"]).rename(
            columns={"control.controller.energy": "energy_Wh"}
        )
        return table.assign(complies=in_range & (table["violations"] == 0))

    def _sized(self, energy: float, quick: bool, **changes: Any) -> Diagram:
        d = self.diagram(energy=energy, **changes)
        if quick:
            battery = d["storage.battery"]
            soc = battery.parameters()["soc"]  # `battery.soc` is the port
            counter = make_estimator("coulomb", battery.model, soc, _KNOWN, sample_time=battery.sample_time)
            d.replace("storage.estimator", counter)
        return d


def to_record(d: Diagram) -> list[str]:
    """The signals that scoring and replaying need."""
    return RECORD + (list(FORECASTS.values()) if "control.forecaster" in d else [])


def _recorded_forecaster(result: Result) -> Diagram:
    d = Diagram()
    d.input("measured")
    for name, signal in FORECASTS.items():
        d.output(name, d.add(name, Stairs(result.time, result[signal])))
    return d
