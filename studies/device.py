"""What an export needs of a device, and how far its C is from the simulation on a log."""

from typing import TYPE_CHECKING

import numpy as np

from ..blocks.general import TimeSeries
from ..core.block import Block
from ..diagrams.ready.plant import Plant
from ..diagrams.ready.tracking import power_point_tracking
from ..exchange.c.building import replayed
from ..exchange.c.project import Project
from ..exchange.c.system import Rows
from ..solver.simulate import simulate
from .irradiance import sunlight
from .report import Report, Table

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_LOOP = 1_000_000  # steps
_DOUBTFUL = {"double": 1e-6, "float": 0.02}  # shares of an output's largest value


def export_report(project: Project, label: str, rows: Rows) -> Report:
    """With `rows` of inputs, the C is built and replayed."""
    files, dt = project.files, project.system.options.dt
    headlines = {
        "Step": f"{project.name}_step, every {dt:g} s, in {'single' if project.single else 'double'} precision",
        "RAM": f"{files.state_size:,} bytes of state, and about {files.stack_size:,} of stack",
    }
    report = Report(f"Export of {label}", headlines)
    if rows:
        frame = differences(project, rows)
        first = frame.iloc[0]
        count = len(next(iter(rows.values())))
        headlines["Largest difference"] = (
            f"{first['difference']:.2g} {first['unit']}".strip() + f" in {first['output']}, over {count} rows"
        )
        if not first["difference"] <= _DOUBTFUL[project.real] * first["largest value"]:
            headlines["Warning"] = (
                "the C parts from the simulation on this log. Check it in closed loop before you rely on it"
            )
        report.tables.append(Table("differences", "The C less the simulation", frame, formats={"difference": ".2g"}))
    return report


def differences(project: Project, rows: Rows) -> "pd.DataFrame":
    """For each output, the largest difference between the C and the simulation. NaN on one side only is infinite."""
    import pandas as pd

    count, table = len(next(iter(rows.values()))), []
    found, expected = replayed(project, rows, count), project.system.simulated(project.as_given(rows), count)
    for name, values in expected.items():
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(np.abs(found[name] - values), nan=np.inf)
        gaps[(found[name] == values) | (np.isnan(found[name]) & np.isnan(values))] = 0.0
        table.append(
            (name, project.system.outputs[name].unit, gaps.max(), np.abs(values[np.isfinite(values)]).max(initial=0.0))
        )
    return pd.DataFrame(table, columns=["output", "unit", "difference", "largest value"])


def tracker_inputs(plant: Plant, tracker: Block, log: "pd.DataFrame", column: str | None) -> Rows:
    """What a tracker sees: a log's own voltage and current, or else the plant's in closed loop under its irradiance."""
    if {"voltage_V", "current_A"} <= {*log.columns} and column is None:
        return {"voltage": log["voltage_V"].to_numpy(float), "current": np.abs(log["current_A"].to_numpy(float))}
    times, values, _ = sunlight(log, column)
    d, dt = power_point_tracking(TimeSeries(times, values), tracker, plant=plant), tracker.sample_time or 0.01
    names = {name: f"tracker.{name}" for name in ("voltage", "current", "irradiance", "temperature")}
    result = simulate(d, min(times[-1], _LONGEST_LOOP * dt), dt, seed=0, record=names.values(), progress=False)
    return {name: result[signal] for name, signal in names.items()}
