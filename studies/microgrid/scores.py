"""What a run of the microgrid amounts to."""

import numpy as np

from ...core.model import Array
from ...solver.results.result import Result
from ..runs import JOULES_PER_WH, named_columns

COLUMNS = {
    "pv_power_W": "inverter.pv",
    "grid_power_W": "inverter.grid",
    "battery_power_W": "inverter.battery",
    "soc": "storage.battery.soc",
    "soc_estimate": "storage.estimator.soc",
    "soc_std": "storage.estimator.soc_std",
    "curtailed_power_W": "inverter.curtailed",
    "converter_loss_W": "storage.converter.loss",
    "battery_current_A": "storage.converter.current",
    "battery_voltage_V": "storage.battery.voltage",
}
RECORD = list(COLUMNS.values())


def available_power(result: Result) -> Array:
    """The PV power before curtailment (W)."""
    return np.asarray(result["inverter.pv"] + result["inverter.curtailed"])


def watt_hours(time: Array, power: Array) -> float:
    """The energy of rows that each stand for the step before them."""
    return float(np.diff(time) @ power[1:]) / JOULES_PER_WH


def ramp_scores(result: Result) -> dict[str, float]:
    """The last readings of the block named "meter"."""
    counts = {name: int(result.final[f"meter.{name}"]) for name in ("violations", "minute_violations")}
    return {**counts, "steepest": float(result.final["meter.steepest"])}


def score(result: Result) -> dict[str, float]:
    """The figures of a run of `diagrams.microgrid` with a row for each period. It suits `sweep` as its `reduce`.

    - `violations`, `minute_violations`, `steepest`: see `RampMeter`.
    - `pv_Wh`, before curtailment; `grid_Wh`; `curtailed_Wh`; `lost_Wh`, in the battery's converter.
    - `charged_Wh`, net, and `throughput_Wh`, in plus out, both from the battery's own voltage and current.
    - `imbalance`: the share of the PV energy that is none of grid, curtailed, lost and charged.
    - `soc_min`, `soc_max` of the true SOC, and `soc_error`, the estimate's root mean square error.
    """
    signals, time = named_columns(result, COLUMNS), result.time
    terminals = signals["battery_voltage_V"] * signals["battery_current_A"]
    sinks = {
        "grid_Wh": watt_hours(time, signals["grid_power_W"]),
        "curtailed_Wh": watt_hours(time, signals["curtailed_power_W"]),
        "lost_Wh": watt_hours(time, signals["converter_loss_W"]),
        "charged_Wh": watt_hours(time, terminals),
    }
    harvested = result.final["plant.harvested"] if "plant.harvested.y" in result.final else None
    source = watt_hours(time, available_power(result)) if harvested is None else float(harvested) / JOULES_PER_WH
    return {
        **ramp_scores(result),
        "pv_Wh": source,
        **sinks,
        "throughput_Wh": watt_hours(time, np.abs(terminals)),
        "imbalance": abs(source - sum(sinks.values())) / source if source > 0 else 0.0,
        "soc_min": float(signals["soc"].min()),
        "soc_max": float(signals["soc"].max()),
        "soc_error": float(np.sqrt(np.mean((signals["soc_estimate"] - signals["soc"]) ** 2))),
    }
