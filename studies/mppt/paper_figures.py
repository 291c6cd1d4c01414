"""Figures 2 to 6 of the RBUKF paper."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.pv import lambert_w
from ...diagrams.plotting import legend, line, subplots
from .experiment import Experiment
from .printed import OSCILLATION, TRACKED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def label_of(tracker: str) -> str:
    return tracker.upper() if tracker in TRACKED else tracker


def curves(setup: Experiment) -> "Figure":
    """Fig. 2."""
    figure, (current, power) = subplots(1, 2, height=3.6)
    module, temperature = setup.module, setup.temperature
    for irradiance in (1000.0, 500.0):
        volts = np.linspace(0.0, module.voltage(0.0, irradiance, temperature), 300)
        amps = module.current(volts, irradiance, temperature)
        line(current, volts, amps, f"{irradiance:g} W/m²")
        line(power, volts, volts * amps, f"{irradiance:g} W/m²")
    best_volts, best_watts = module.mpp([1000.0, 500.0], temperature)
    line(power, best_volts, best_watts, "maximum", marker="o", linestyle="none", color="black")
    current.set(xlabel="voltage (V)", ylabel="current (A)")
    power.set(xlabel="voltage (V)", ylabel="power (W)")
    legend(power)
    return figure


def branches() -> "Figure":
    """Fig. 3."""
    figure, (axes,) = subplots(height=4.0)
    upper = -1 / math.e + np.linspace(0.0, math.sqrt(6 + 1 / math.e), 300) ** 2
    lower = -1 / math.e * (1 - np.linspace(0.0, 0.97, 300) ** 2)
    positive = np.linspace(0.0, 6.0, 13)
    line(axes, upper, lambert_w(upper), "branch 0")
    line(axes, lower, lambert_w(lower, -1), "branch -1", linestyle="--")
    line(axes, positive, lambert_w(positive, method="barry"), "Barry's approximation", marker="x", linestyle="none")
    line(axes, [-1 / math.e], [-1.0], "(-1/e, -1)", marker="o", linestyle="none", color="black")
    axes.set(xlabel="x", ylabel="W(x)")
    legend(axes)
    return figure


def steps(setup: Experiment, runs: Mapping[str, Any]) -> "Figure":
    """Fig. 4, from one run of each tracker."""
    figure, (power, voltage) = subplots(2)
    for name, run in runs.items():
        for axes, values in ((power, run.power), (voltage, run.voltage)):
            line(axes, run.time, values, label_of(name), linestyle="--" if name == "rbukf" else "-")
    middles = setup.hold * (np.arange(len(setup.steps)) + 0.75)
    for name, marker in zip(TRACKED, "^v", strict=True):
        printed = [TRACKED[name].get(level, [np.nan])[0] for level in setup.steps]
        line(power, middles, printed, f"paper's {name.upper()}", marker=marker, linestyle="none", fillstyle="none")
    edges = setup.hold * np.arange(len(setup.steps) + 1)
    for axes, best in zip((voltage, power), setup.maxima(), strict=True):
        line(axes, np.repeat(edges, 2)[1:-1], np.repeat(best, 2), "maximum power point", color="black", linestyle=":")
    power.set_ylabel("power (W)")
    voltage.set(xlabel="time (s)", ylabel="voltage (V)")
    legend(power)
    return figure


def oscillation(setup: Experiment, name: str, runs: Mapping[str, Any]) -> "Figure":
    """Fig. 5 or 6: the settled end of the last level, for one of the paper's trackers and any others."""
    figure, panels = subplots(2)
    run = runs[name]
    rows = setup.settled(run.time, len(setup.steps) - 1)
    quantities = (("voltage", "voltage (V)", "voltage (+-V)"), ("power", "power (W)", "power (+-W)"))
    for axes, (column, label, key), (*_, best) in zip(panels, quantities, setup.maxima(), strict=True):
        values = run[column]
        for shown in (name, *(other for other in runs if other not in TRACKED)):
            line(axes, run.time[rows], runs[shown][column][rows], label_of(shown))
        line(axes, run.time[rows][[0, -1]], [best, best], "maximum power point", color="black", linestyle=":")
        ours, printed = np.ptp(values[rows]) / 2, OSCILLATION[name][key]
        axes.set(ylabel=label, title=f"±{ours:.2g} {key[-2]} here, ±{printed:g} {key[-2]} in the paper")
    panels[-1].set_xlabel("time (s)")
    legend(panels[0])
    return figure
