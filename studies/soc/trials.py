"""The SOC paper's scenarios, and repeated runs of them. What the paper leaves open is chosen here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blocks.battery import TwoRC, make_estimator
from ...core.block import Block
from ...core.model import Array
from ...diagrams.ready.soc import soc_estimation
from ...solver.results.result import Result
from ...solver.sweeps.sweep import sweep
from ..runs import without_failures

PLANT_STEP, ESTIMATOR_STEP = 3.6, 36.0  # s
VOLTAGE_NOISE, CURRENT_NOISE = 0.001, 0.01  # V, A
GUESS_STD, KNOWN_STD = 0.3, 0.001  # SOC: of a guess, and of a start that is known
_AT_REST = 0.001  # V: the doubt in v1 and v2, since every scenario starts at rest


@dataclass(frozen=True)
class Scenario:
    name: str
    load: str
    soc: float
    hours: float
    sampling: str = "mean"

    @property
    def title(self) -> str:
        return f"{self.name}, from SOC {self.soc:g}"


CCCV = (Scenario("CCCV", "cccv", 0.2, 2.5), Scenario("CCCV", "cccv", 0.5, 2.0))
PULSE = (Scenario("Pulse", "pulse", 0.2, 3.0), Scenario("Pulse", "pulse", 0.5, 1.8))
NEDC = (Scenario("NEDC", "nedc", 1.0, 5.0), Scenario("NEDC, point samples", "nedc", 1.0, 5.0, "point"))


@dataclass(frozen=True)
class Trial:
    """One estimator in one scenario. `errors` (% of SOC) has a row for each seed; `capacities` (Ah) are final."""

    errors: Array
    capacities: Array

    @property
    def hours(self) -> Array:
        return np.arange(self.errors.shape[1]) * ESTIMATOR_STEP / 3600

    @property
    def steady(self) -> float:
        """The RMS error over the last quarter of the runs."""
        return float(np.sqrt(np.mean(self.errors[:, -(self.errors.shape[1] // 4) :] ** 2)))

    @property
    def largest(self) -> float:
        """The median over the seeds of a run's largest error."""
        return float(np.median(np.abs(self.errors).max(axis=1)))

    @property
    def final(self) -> float:
        """The largest error at the end of any run."""
        return float(np.abs(self.errors[:, -1]).max())

    @property
    def steps(self) -> float:
        """The median number of steps after which the error stays under 5 %."""
        outside = np.abs(self.errors) >= 5
        return float(np.median((outside * np.arange(1, outside.shape[1] + 1)).max(axis=1)))


def plain(name: str, cell: TwoRC, guess: float, known: bool = False, iterations: int = 1) -> Block:
    """The paper's "ekf" or "ukf": one linearisation, and no process noise but that of the measured current."""
    P0 = np.square([KNOWN_STD if known else GUESS_STD, _AT_REST, _AT_REST])
    noise: dict[str, Any] = {"P0": P0, "R": VOLTAGE_NOISE**2, "input_noise": CURRENT_NOISE**2}
    return make_estimator(name, cell, guess, sample_time=ESTIMATOR_STEP, iterations=iterations, **noise)


def joint(cell: TwoRC, guess: float) -> Block:
    """Our default estimator, told the sensors' noise as the paper's filters are."""
    model = cell.with_parameters(voltage_std=VOLTAGE_NOISE, current_std=CURRENT_NOISE)
    return make_estimator("joint", model, guess, sample_time=ESTIMATOR_STEP)


def run_trials(
    cell: TwoRC, scenario: Scenario, estimators: Mapping[str, Block], seeds: range, engine: str = "compiled"
) -> dict[str, Trial]:
    """Run each estimator on the true `cell`, with the same noise."""
    diagram = soc_estimation(
        cell,
        scenario.load,
        scenario.soc,
        next(iter(estimators.values())),
        sampling=scenario.sampling,
        voltage_noise=VOLTAGE_NOISE,
        current_noise=CURRENT_NOISE,
    )
    table = sweep(
        diagram,
        _reduce,
        duration=3600 * scenario.hours,
        dt=PLANT_STEP,
        grid={"estimator": dict(estimators)},
        seeds=seeds,
        record=["battery.soc", "estimator.soc"],
        record_every=round(ESTIMATOR_STEP / PLANT_STEP),
        engine=engine,
    )
    table = without_failures(table, scenario.title)
    runs = {label: table[table["estimator"] == label] for label in estimators}
    return {
        label: Trial(np.vstack(rows["errors"].tolist()), rows["capacity"].to_numpy()) for label, rows in runs.items()
    }


def _reduce(result: Result) -> dict[str, Any]:
    errors = 100 * (result["estimator.soc"] - result["battery.soc"])
    return {"errors": errors, "capacity": result.final.get("estimator.capacity", np.nan)}
