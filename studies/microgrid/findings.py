"""A microgrid study as a report."""

import math
from typing import TYPE_CHECKING, Any

from ...diagrams.plotting import legend, line, subplots
from ..report import Plot, Report, Table, format_value
from ..runs import named_columns, ticks_per_row
from .scores import COLUMNS, available_power
from .study import NO_BATTERY, PLAIN, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINE_ENOUGH = 30.0  # s between rows; the limit is on the change within a minute
_MARKERS = "os^"


def microgrid_report(
    study: Study, notes: list[str], parameters: dict[str, Any], rate: float = 10.0, step: float = 0.0
) -> Report:
    """The findings of a study, with at most a row for each period.

    `notes` and `parameters` say how it was set up, and `step` is the time (s) between the rows of its log.
    """
    period = study.diagram["control.controller"].sample_time
    stride = ticks_per_row(period, rate)
    tables, plots = [_controllers(study)], [Plot("microgrid", "Power and state of charge", lambda: _draw_day(study))]
    if study.sizings:
        tables += _sizes(study)
        plots.append(Plot("sizes", "Violations and curtailment by the battery's size", lambda: _draw_sizes(study)))
    return Report(
        "Microgrid",
        _doubt(step) | _headlines(study) | _verdict(study, step),
        [*_gains(study), *notes],
        tables,
        plots,
        diagram=study.diagram,
        parameters=parameters | {"duration": f"{study.result.time[-1]:g} s", "period": f"{period:g} s"},
        signals={name: values[::stride] for name, values in named_columns(study.result, COLUMNS).items()},
    )


def _doubt(step: float) -> dict[str, str]:
    if step <= _FINE_ENOUGH:
        return {}
    return {"Log too coarse": f"its rows are {step:g} s apart, which hides a cloud's ramp. Real ramps are steeper."}


def _verdict(study: Study, step: float) -> dict[str, str]:
    if study.scores[NO_BATTERY]["violations"]:
        return {}
    return {"Smallest battery": "none is needed" if step <= _FINE_ENOUGH else "cannot be told from this log"}


def _headlines(study: Study) -> dict[str, str]:
    scores, bare = study.scores[study.chosen], study.scores[NO_BATTERY]
    controller = study.diagram["control.controller"]
    inside = controller.soc_low <= scores["soc_min"] and scores["soc_max"] <= controller.soc_high
    headlines = {
        "Ramp violations": f"{scores['violations']:,} ({bare['violations']:,} with no battery)",
        "Steepest minute": f"{100 * scores['steepest']:.2f} % of {format_value(controller.rated)} W "
        f"(limit {100 * controller.ramp:g} %)",
        "Battery": f"{_wh(controller.energy)} ({_minutes(study, controller.energy):.1f} min of rated power)",
        "Battery throughput": f"{_wh(scores['throughput_Wh'])} in and out",
        "Curtailed energy": f"{_wh(scores['curtailed_Wh'])} ({_percent(scores, 'curtailed_Wh'):.2f} % of PV)",
        "Fed to the grid": f"{_wh(scores['grid_Wh'])} of {_wh(scores['pv_Wh'])} from PV",
        "True SOC": f"{scores['soc_min']:.3f} to {scores['soc_max']:.3f}, {'within' if inside else 'OUTSIDE'} "
        f"{controller.soc_low:g} to {controller.soc_high:g} (estimated to {100 * scores['soc_error']:.2f} % RMS)",
        "Energy imbalance": f"{100 * scores['imbalance']:.4f} %",
    }
    if sizing := study.sizings.get(study.chosen):
        headlines["Smallest battery"] = "none of the sizes tried complies"
        if found := sizing.smallest:
            size = f"{_wh(found['energy_Wh'])}{'' if sizing.bounded else ' or less'}"
            headlines["Smallest battery"] = f"{size}, curtailing {_percent(found, 'curtailed_Wh'):.1f} %"
    return headlines


def _gains(study: Study) -> list[str]:
    """What each forecast changes, for better or worse."""
    plain, sentences = study.scores[PLAIN], []
    least = {name: sizing.smallest["energy_Wh"] for name, sizing in study.sizings.items() if sizing.smallest}
    for name, scores in study.scores.items():
        if name not in (NO_BATTERY, PLAIN) and plain["throughput_Wh"] > 0 and study.scores[NO_BATTERY]["violations"]:
            changes = [f"throughput {100 * (scores['throughput_Wh'] / plain['throughput_Wh'] - 1):+.1f} %"]
            if name in least and PLAIN in least:
                changes.append(f"smallest battery {100 * (least[name] / least[PLAIN] - 1):+.0f} %")
            sentences.append(f"Against the plain limiter ({name}): {', '.join(changes)}.")
    return sentences


def _controllers(study: Study) -> Table:
    import pandas as pd

    rows = [
        {
            "controller": name,
            "violations": scores["violations"],
            "over a minute": scores["minute_violations"],
            "steepest (%/min)": 100 * scores["steepest"],
            "throughput (Wh)": scores.get("throughput_Wh", 0.0),
            "curtailed (Wh)": scores.get("curtailed_Wh", 0.0),
        }
        for name, scores in study.scores.items()
    ]
    caption = "A violation is a sample that breaks the limit since the sample before it, or over the last minute."
    return Table("controllers", "Controllers", pd.DataFrame(rows), caption, {"steepest (%/min)": ".2f"})


def _sizes(study: Study) -> list[Table]:
    import pandas as pd

    def row(name: str, scores: Any) -> dict[str, Any]:
        energy = scores["energy_Wh"] if scores else math.nan
        return {
            "controller": name,
            "battery (Wh)": energy,
            "min of rated power": _minutes(study, energy),
            "throughput (Wh)": scores["throughput_Wh"] if scores else math.nan,
            "curtailed (% of PV)": _percent(scores, "curtailed_Wh") if scores else math.nan,
        }

    smallest = [row(name, sizing.smallest) for name, sizing in study.sizings.items()]
    swept = [
        row(name, scores) | {"violations": scores["violations"], "complies": scores["complies"]}
        for name, sizing in study.sizings.items()
        for scores in sizing.swept.to_dict("records")
    ]
    formats = {"min of rated power": ".1f", "curtailed (% of PV)": ".2f"}
    hindsight = "No violation, and the true SOC in range. Found in hindsight, in steps of 4.4 %: it fits this day only."
    counted = "To be quick, the sweep counts charge from the known start. The smallest size is run with the estimator."
    return [
        Table("smallest", "The smallest battery that complies", pd.DataFrame(smallest), hindsight, formats),
        Table("sweep", "The sweep", pd.DataFrame(swept), counted, formats, brief=False),
    ]


def _wh(energy: float) -> str:
    return f"{format_value(energy)} Wh"


def _minutes(study: Study, energy: float) -> float:
    return float(60 * energy / study.diagram["control.controller"].rated)


def _percent(scores: Any, name: str) -> Any:
    """An energy as a percentage of the PV energy, for one run's scores or a table of them."""
    return 100 * scores[name] / (scores["pv_Wh"] + 1e-300)


def _draw_day(study: Study) -> "Figure":
    figure, (power, battery, charge) = subplots(3)
    signals, controller = named_columns(study.result, COLUMNS), study.diagram["control.controller"]
    unit, seconds = ("h", 3600) if signals["time_s"][-1] > 3 * 3600 else ("min", 60)
    time = signals["time_s"] / seconds
    line(power, time, available_power(study.result), "PV", linewidth=0.7)
    line(power, time, signals["grid_power_W"], "grid")
    line(battery, time, signals["battery_power_W"], "into the battery", linewidth=0.7)
    line(battery, time, signals["curtailed_power_W"], "curtailed", linewidth=0.7)
    line(charge, time, signals["soc_estimate"], "estimate")
    line(charge, time, signals["soc"], "true", linestyle="--")
    charge.hlines([controller.soc_low, controller.soc_high], 0, time[-1], "grey", ":", label="range")
    for axes, label in ((power, "power (W)"), (battery, "power (W)"), (charge, "SOC (0 to 1)")):
        axes.set_ylabel(label)
        legend(axes)
    charge.set_xlabel(f"time ({unit})")
    return figure


def _draw_sizes(study: Study) -> "Figure":
    figure, (violations, curtailed) = subplots(2)
    for marker, (name, sizing) in zip(_MARKERS, study.sizings.items(), strict=False):
        table, style = sizing.swept, {"marker": marker, "markersize": 4}
        line(violations, table["energy_Wh"], table["violations"], name, **style)
        line(curtailed, table["energy_Wh"], _percent(table, "curtailed_Wh"), name, **style)
    violations.set(xscale="log", ylabel="violations (samples)")
    violations.set_yscale("symlog", linthresh=1)
    violations.set_ylim(-0.2, 2 * violations.dataLim.ymax + 1)
    curtailed.set(xlabel="battery (Wh)", ylabel="curtailed (% of PV)")
    legend(violations)
    return figure
