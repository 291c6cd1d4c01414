"""Figures 2 to 6 of the RBUKF paper."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks.pv import lambert_w, paper_module
from ...diagrams.plotting import legend, line, subplots
from .experiment import HOLD, LEVELS, settled
from .printed import OSCILLATION, TRACKED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def curves() -> "Figure":
    """Fig. 2."""
    figure, (current, power) = subplots(1, 2, height=3.6)
    module = paper_module()
    for irradiance in (1000.0, 500.0):
        volts = np.linspace(0.0, module.voltage(0.0, irradiance), 300)
        amps = module.current(volts, irradiance)
        line(current, volts, amps, f"{irradiance:g} W/m²")
        line(power, volts, volts * amps, f"{irradiance:g} W/m²")
    line(power, *module.mpp([1000.0, 500.0]), "maximum", marker="o", linestyle="none", color="black")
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


def steps(runs: Mapping[str, Any]) -> "Figure":
    """Fig. 4, from one run of each tracker."""
    figure, (power, voltage) = subplots(2)
    for (name, run), dashes in zip(runs.items(), ("-", "--"), strict=True):
        line(power, run.time, run.power, name.upper(), linestyle=dashes)
        line(voltage, run.time, run.voltage, name.upper(), linestyle=dashes)
    middles = HOLD * (np.arange(len(LEVELS)) + 0.75)
    for name, marker in zip(runs, "^v", strict=True):
        printed = [TRACKED[name][level][0] for level in LEVELS]
        line(power, middles, printed, f"paper's {name.upper()}", marker=marker, linestyle="none", fillstyle="none")
    edges = HOLD * np.arange(len(LEVELS) + 1)
    for axes, best in zip((voltage, power), paper_module().mpp(LEVELS), strict=True):
        line(axes, np.repeat(edges, 2)[1:-1], np.repeat(best, 2), "maximum power point", color="black", linestyle=":")
    power.set_ylabel("power (W)")
    voltage.set(xlabel="time (s)", ylabel="voltage (V)")
    legend(power)
    return figure


def oscillation(name: str, run: Any) -> "Figure":
    """Fig. 5 or 6: the settled end of the last level."""
    figure, panels = subplots(2)
    rows = settled(run.time, len(LEVELS) - 1)
    quantities = (("voltage (V)", run.voltage, "voltage (+-V)"), ("power (W)", run.power, "power (+-W)"))
    for axes, (label, values, key), best in zip(panels, quantities, paper_module().mpp(LEVELS[-1]), strict=True):
        line(axes, run.time[rows], values[rows], name.upper())
        line(axes, run.time[rows][[0, -1]], [best, best], "maximum power point", color="black", linestyle=":")
        ours, printed = np.ptp(values[rows]) / 2, OSCILLATION[name][key]
        axes.set(ylabel=label, title=f"±{ours:.2g} {key[-2]} here, ±{printed:g} {key[-2]} in the paper")
    panels[-1].set_xlabel("time (s)")
    legend(panels[0])
    return figure
