"""Forecast a log as if its rows arrived one by one."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...blocks.forecasting import make_forecaster
from ...diagrams.ready.forecast import forecasting
from ...solver.simulate import simulate
from ..report import Plot, Report, Table, format_value
from . import figures
from .scores import SKIP, score
from .series import Series

if TYPE_CHECKING:
    import pandas as pd

_PORTS = {"forecast": "forecast", "std": "forecast_std", "low": "low", "high": "high"}
_HEADINGS = {
    "nrmse": "RMSE (% of max)",
    "persistence_nrmse": "persistence (% of max)",
    "skill": "skill (%)",
    "coverage": "90 % interval covers (%)",
}


def settling_time(series: Series) -> float:
    """The seconds at the start that are not scored: half the series, if it is short."""
    return min(SKIP, float(series.time[-1] - series.time[0]) / 2)


def replay(series: Series, method: str, horizons: Sequence[int], skip: float | None = None) -> Report:
    """Run the forecaster called `method` over `series`, one row in each tick, and score it after `skip` seconds."""
    step, skip = series.step, settling_time(series) if skip is None else skip
    forecaster = make_forecaster(method, horizons=horizons)
    d = forecasting(series.values, forecaster, neighbours=series.neighbours, step=step, unit=series.unit)
    record = [f"forecaster.{port}" for port in _PORTS.values()]
    result = simulate(d, (len(series.values) - 1) * step, step, record=record)
    scores = score(result, horizons, skip=skip, measured=series.values, time=series.time)
    signals = {"time_s": series.time, "measured": series.values}
    plots = []
    for k, horizon in enumerate(horizons):
        signals |= {f"{name}_{horizon}": result[f"forecaster.{port}"][:, k] for name, port in _PORTS.items()}
        shown = [signals[f"{name}_{horizon}"] for name in ("forecast", "low", "high")]
        draw = partial(figures.intervals, series, horizon, *shown)
        plots.append(Plot(f"forecast_{horizon}", f"Horizon {horizon}", draw, "Each forecast at the time it was for."))
    count = 0 if series.neighbours is None else series.neighbours.shape[1]
    return Report(
        f"Forecast of {series.name} in {series.source}",
        headlines={
            f"Skill over persistence at {horizon * step:g} s": f"{format_value(100 * skill, '.1f')} %"
            for horizon, skill in zip(horizons, scores["skill"], strict=True)
            if not np.isnan(skill)
        },
        notes=_notes(series, method, scores),
        tables=[_table(scores, step, skip)],
        plots=plots,
        diagram=d,
        parameters={"method": method, "rows": len(series.values), "step": f"{step:g} s", "neighbours": count},
        signals=signals,
    )


def _table(scores: "pd.DataFrame", step: float, skip: float) -> Table:
    frame = (100 * scores[list(_HEADINGS)]).rename(columns=_HEADINGS).rename_axis("horizon (rows)")
    frame.insert(0, "ahead (s)", scores.index * step)
    caption = f"After the first {skip:g} s, without nights and gaps. Skill is 1 less the RMSE over persistence's."
    formats = dict(zip(_HEADINGS.values(), (".2f", ".2f", ".1f", ".1f"), strict=True))
    return Table("scores", "Normalised RMSE, skill and coverage", frame, caption, formats)


def _notes(series: Series, method: str, scores: "pd.DataFrame") -> list[str]:
    notes = []
    if uneven := int(np.sum(np.abs(np.diff(series.time) / series.step - 1) > 0.5)):
        notes.append(f"Steps far from the usual {series.step:g} s: {uneven}. Horizons count rows all the same.")
    if missing := int(np.isnan(series.values).sum()):
        notes.append(f"Missing values: {missing}. Their rows are forecast from the values before them.")
    if unscored := scores.index[scores["count"] == 0].tolist():
        notes.append(f"Too few rows in daylight to score the horizons {', '.join(map(str, unscored))}.")
    if series.neighbours is not None and method == "persistence":
        notes.append("Persistence makes no use of the neighbours.")
    return notes
