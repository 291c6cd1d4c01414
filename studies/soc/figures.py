"""The SOC paper's figures. Each line is the first seed's run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...blocks.battery import TwoRC
from ...diagrams import plotting
from ...diagrams.ready.soc import soc_estimation
from ...solver.simulate import simulate
from .trials import PLANT_STEP, Scenario, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Trials = Mapping[str, Trial]


def _errors(axes: "Axes", title: str, trials: Trials, limit: float | None = None) -> None:
    """As in the paper, an EKF is dashed. A UKF shares the colour of the EKF with its settings."""
    cases = list(dict.fromkeys(label.replace("UKF", "EKF") for label in trials))
    for label, trial in trials.items():
        colour = plotting.COLOURS[cases.index(label.replace("UKF", "EKF")) % len(plotting.COLOURS)]
        dashes = "--" if label.startswith("EKF") else "-"
        plotting.line(axes, trial.hours, trial.errors[0], label, color=colour, linestyle=dashes, linewidth=1.1)
    axes.set(title=title, ylabel="SOC error (%)")
    if limit is not None:
        axes.set_ylim(-limit, limit)


def draw_scenarios(cell: TwoRC, results: Mapping[Scenario, Trials]) -> "Figure":
    """Figs. 3 to 5: the load, the voltage and SOC of the first scenario, then the errors in each."""
    first = next(iter(results))
    run = simulate(soc_estimation(cell, first.load, first.soc, "coulomb"), 3600 * first.hours, PLANT_STEP)
    figure, rows = plotting.subplots(3 + 2 * len(results), height=12)
    signals = {
        "current (A)": run["current_sensor"],
        "voltage (V)": run["battery.voltage"],
        "SOC (0 to 1)": run["battery.soc"],
    }
    for axes, (label, values) in zip(rows, signals.items(), strict=False):
        plotting.line(axes, run.time / 3600, values, color="black", linewidth=0.8)
        axes.set_ylabel(label)
    rows[0].set_title(first.title)
    for (scenario, trials), whole, near in zip(results.items(), rows[3::2], rows[4::2], strict=True):
        _errors(whole, f"Error: {scenario.title}", trials)
        _errors(near, "The same, magnified", trials, 1.5)
        plotting.legend(whole)
    rows[-1].set_xlabel("time (h)")
    return figure


def draw_panels(panels: Mapping[str, Trials], columns: int, limit: float | None = None) -> "Figure":
    """Figs. 6 and 7, and our own: a panel of errors for each title."""
    figure, grid = plotting.subplots(len(panels) // columns, columns, sharex=False)
    for axes, (title, trials) in zip(grid, panels.items(), strict=True):
        _errors(axes, title, trials, limit)
    for axes in grid[-columns:]:
        axes.set_xlabel("time (h)")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure
