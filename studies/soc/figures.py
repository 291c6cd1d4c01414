"""The SOC paper's figures. Each line is the first seed's run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...diagrams import plotting
from ...solver.simulate import simulate
from .trials import Experiment, Scenario, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Trials = Mapping[str, Trial]


def _errors(axes: "Axes", title: str, trials: Trials, colours: dict[str, int], limit: float | None = None) -> None:
    """As in the paper, an EKF is dashed. Estimators from one guess share a colour, and differ in their dashes."""
    names, _, guesses = zip(
        *(label.rpartition(", ") if ", " in label else (label, "", "") for label in trials), strict=True
    )
    cases = [guess or name.replace("UKF", "EKF") for name, guess in zip(names, guesses, strict=True)]
    others = [name for name in dict.fromkeys(names) if name not in ("EKF", "UKF")]
    for (label, trial), name, case in zip(trials.items(), names, cases, strict=True):
        colour = plotting.COLOURS[colours.setdefault(case, len(colours)) % len(plotting.COLOURS)]
        dashes = (":", "-.")[others.index(name) % 2] if name in others else "--" if name == "EKF" else "-"
        width = 1.7 if name in others else 1.1
        plotting.line(axes, trial.hours, trial.errors[0], label, color=colour, linestyle=dashes, linewidth=width)
    axes.set(title=title, ylabel="SOC error (%)")
    if limit is not None:
        axes.set_ylim(-limit, limit)


def draw_scenarios(setup: Experiment, results: Mapping[Scenario, Trials]) -> "Figure":
    """Figs. 3 to 5: the load, the voltage and SOC of the first scenario, then the errors in each."""
    first = next(iter(results))
    run = simulate(setup.diagram(first, "coulomb"), 3600 * first.hours, setup.plant_step)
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
    colours: dict[str, int] = {}
    for (scenario, trials), whole, near in zip(results.items(), rows[3::2], rows[4::2], strict=True):
        _errors(whole, f"Error: {scenario.title}", trials, colours)
        _errors(near, "The same, magnified", trials, colours, 1.5)
    rows[-1].set_xlabel("time (h)")
    lines = {str(line.get_label()): line for axes in rows[3:] for line in axes.get_lines()}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=5, frameon=False)
    return figure


def draw_panels(panels: Mapping[str, Trials], columns: int, limit: float | None = None) -> "Figure":
    """Figs. 6 and 7, and our own: a panel of errors for each title."""
    figure, grid = plotting.subplots(len(panels) // columns, columns, sharex=False)
    for axes, (title, trials) in zip(grid, panels.items(), strict=True):
        _errors(axes, title, trials, {}, limit)
    for axes in grid[-columns:]:
        axes.set_xlabel("time (h)")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure
