"""A charger run as a report."""

import math
from typing import TYPE_CHECKING, Any

from ...diagrams.plotting import band, legend, line, subplots
from ..report import Plot, Report
from ..runs import JOULES_PER_WH
from .run import ChargerRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def charger_report(run: ChargerRun, notes: list[str], parameters: dict[str, Any]) -> Report:
    """The headline figures, the plot and the signals of a run. `notes` and `parameters` say how it was set up."""
    energies, final = run.energies, run.result.final
    soc, estimate = float(final["battery.soc"]), float(final["estimator.soc"])
    belief = f"estimated {estimate:.4f} +/- {final['estimator.soc_std']:.4f}"
    steps, seconds = run.duration / run.result.dt, max(run.result.elapsed, 1e-9)
    net = " net" if energies.served > 0 else ""
    scored = not math.isnan(energies.efficiency)
    headlines = {
        "Energy harvested": f"{_wh(energies.harvested)} of {_wh(energies.available)} available",
        "Tracking efficiency": f"{100 * energies.efficiency:.3f} %" if scored else "none: no light, or a full pack",
        "Into the battery": f"{_wh(energies.delivered)}{net} ({_wh(energies.lost)} lost in the converter)",
        "Energy imbalance": f"{100 * energies.imbalance:.4f} %",
        "SOC error": f"{100 * abs(estimate - soc):.2f} % at the end (true {soc:.4f}, {belief})",
        "Speed": f"{run.duration / seconds:,.0f} times real time ({1e9 * seconds / max(steps, 1):,.0f} ns a step)",
    }
    if "shortfall" in run.diagram:
        asked = energies.served + energies.unserved
        share = f"{100 * energies.unserved / asked:z.2f} %" if asked > 0 else "0 %"
        headlines = {
            "Load served": _wh(energies.served),
            "Load unserved": f"{_wh(energies.unserved)} ({share})",
        } | headlines
    if "converter" not in run.diagram:
        del headlines["Tracking efficiency"]
    if energies.held_back > 1e-4 * energies.available:
        notes = [
            *notes,
            f"The pack reached its voltage limit, so {_wh(energies.held_back)} was left in the panel."
            + " The tracking efficiency leaves that time out." * ("converter" in run.diagram),
        ]
    battery = run.diagram["battery"]
    settings = {"pack": f"{battery.series}s{battery.parallel}p", "duration": f"{run.duration:g} s"}
    return Report(
        "Solar charger",
        headlines,
        notes,
        plots=[Plot("charger", "Power, voltage, current and state of charge", lambda: _draw(run))],
        diagram=run.diagram,
        parameters=parameters | settings | {"dt": f"{run.result.dt:g} s"},
        signals=run.signals,
    )


def _wh(joules: float) -> str:
    return f"{joules / JOULES_PER_WH:z,.{2 if abs(joules) >= JOULES_PER_WH else 4}f} Wh"


def _draw(run: ChargerRun) -> "Figure":
    figure, (power, voltage, current, charge) = subplots(4)
    signals = run.signals
    time, estimate, spread = signals["time_s"], signals["soc_estimate"], 2 * signals["soc_std"]
    unit, seconds = ("days", 86400) if time[-1] > 3 * 86400 else ("h", 3600) if time[-1] > 3 * 3600 else ("s", 1)
    time = time / seconds
    line(power, time, signals["pv_power_W"], "harvested")
    line(power, time, signals["available_power_W"], "available", linestyle=":")
    for name, label in (("load_power_W", "served"), ("unserved_power_W", "unserved")):
        if name in signals:
            line(power, time, signals[name], label)
    line(voltage, time, signals["pv_voltage_V"], "panel")
    line(voltage, time, signals["battery_voltage_V"], "pack")
    line(current, time, signals["battery_current_A"], "pack")
    line(charge, time, estimate, "estimate")
    band(charge, time, (estimate - spread).clip(0, 1), (estimate + spread).clip(0, 1), "2 std")
    line(charge, time, signals["soc"], "true", linestyle="--")
    labels = {power: "power (W)", voltage: "voltage (V)", current: "current (A)", charge: "SOC (0 to 1)"}
    for axes, label in labels.items():
        axes.set_ylabel(label)
        legend(axes)
    charge.set_xlabel(f"time ({unit})")
    return figure
