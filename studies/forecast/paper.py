"""Olama, Melin, Dong, Djouadi and Zhang: Stochastic Short-term High-resolution Prediction of Solar Irradiance and
Photovoltaic Power Output. Its data are private, so this runs on the user's logs or on a synthetic day."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...blocks.forecasting import ARForecaster, Clouds, EMKalmanForecaster, fit_state_space
from ...blocks.forecasting.forecaster import HORIZONS
from ...blocks.noise import Sensor
from ...blocks.pv import PVArray, paper_module
from ...core.errors import FileError, ParameterError
from ...core.files import PathLike
from ...core.model import Array
from ...diagrams.diagram import Diagram
from ...diagrams.ready.forecast import forecasting
from ...readers import read_log
from ...solver.simulate import simulate
from ...solver.sweeps.sweep import sweep
from ..report import Plot, Report, Table, format_value
from ..runs import without_failures
from . import figures
from .replay import settling_time
from .scores import score
from .series import Series, series_from

if TYPE_CHECKING:
    from ...solver.results.result import Result

_PRINTED = {  # Table 1, in %, at 1, 10 and 100 steps
    "irradiance": {"EM-KF": (1.3, 6.1, 11.9), "AR": (5.6, 10.4, 15.2)},
    "power": {"EM-KF": (1.0, 4.6, 8.8), "AR": (4.7, 7.8, 13.2)},
}
_DAYLIGHT = 12 * 3600.0  # s
_FITTED_ROWS, _ITERATIONS = 3600, 50
_LEAST_ROWS = 30
_NOTES = [
    "The paper's data are private and it names no normalisation, so its numbers show only the order of size. "
    "Ours are RMSE over the series' maximum, after the first 300 s, without the night.",
    "The paper has no persistence baseline, and its AR is four times worse than EM-KF at one step. "
    "Here the AR is refitted by least squares at each sample.",
    "'EM-KF' is the paper's method, on the series' steps. 'EM-KF corrected' is our default forecaster.",
]


def reproduce(
    seed: int = 0,
    irradiance: PathLike | None = None,
    power: PathLike | None = None,
    column: str | None = None,
    read: Callable[[PathLike], pd.DataFrame] = read_log,
) -> Report:
    """Figs. 1 to 3, the convergence of EM and Table 1. A missing log is stood in for by `Clouds` and the PV model."""
    logs = {name: read(path) for name, path in (("irradiance", irradiance), ("power", power)) if path is not None}
    both = _both_series(seed, logs, column)
    runs = {quantity: _compare(series) for quantity, series in both.items()}
    gains = {quantity: _likelihood_gains(series) for quantity, series in both.items()}
    plots = [Plot("fig1_variable_day", "Fig. 1: PV power under broken cloud", partial(figures.profile, both["power"]))]
    headlines = {}
    for number, (quantity, series) in enumerate(both.items(), start=2):
        run = runs[quantity].loc["EM-KF"]
        draw = partial(figures.one_step, series, np.asarray(run["one_step"]))
        plots.append(Plot(f"fig{number}_{quantity}", f"Fig. {number}: one-step forecast of {quantity}", draw))
        ours, printed = format_value(100 * run["nrmse"][0], ".2f"), _PRINTED[quantity]["EM-KF"][0]
        headlines[f"One-step RMSE, {quantity}"] = f"{ours} % (paper: {printed} %)"
    labelled = {f"{quantity}:\n{both[quantity].source}": gain for quantity, gain in gains.items()}
    caption = f"A batch fit of order 4 to the steps of the busiest {_FITTED_ROWS} rows."
    plots.append(Plot("em_convergence", "Convergence of EM", partial(figures.convergence, labelled), caption))
    sources = [f"{quantity.capitalize()}: {each.source}, every {each.step:g} s." for quantity, each in both.items()]
    return Report(
        "Filter-based EM and Kalman forecasting (Olama et al.)",
        headlines=headlines,
        notes=[*sources, *_NOTES],
        tables=[_table_1(runs), _convergence_table(gains)],
        plots=plots,
        diagram=_diagram(both["irradiance"]),
    )


def _both_series(seed: int, logs: dict[str, pd.DataFrame], column: str | None) -> dict[str, Series]:
    if column is not None and not logs:
        raise ParameterError("--column names a column of a log. Give --irradiance LOG or --power LOG too.")
    named = [name for name, log in logs.items() if column in {*log.columns, *log.attrs["origins"].values()}]
    both = {}
    for quantity, log in logs.items():
        # With two logs, the column belongs to the first that has it.
        found = series_from(log, column if quantity == (named or list(logs))[0] else None, quantity)
        if np.isfinite(np.diff(found.values)).sum() < _LEAST_ROWS or np.nanmax(found.values) <= np.nanmin(found.values):
            raise FileError(f"{found.source}: {found.name!r} needs {_LEAST_ROWS} rows that vary. Give a longer log.")
        both[quantity] = Series(found.time, found.values, quantity, found.unit, f"{found.source}, {found.name}")
    light = both.get("irradiance") or _synthetic_day(seed)
    return {"irradiance": light, "power": both.get("power") or _through_the_array(light)}


def _synthetic_day(seed: int) -> Series:
    d = Diagram()
    sky = d.add("sky", Clouds(cover=0.3, passage=200, daylight=_DAYLIGHT))
    d.connect(sky, d.add("sensor", Sensor(std=0.5)))
    result = simulate(d, _DAYLIGHT, 1.0, seed=seed, record=["sensor.y"])
    return Series(result.time, result["sensor.y"], "irradiance", "W/m2", "synthetic clouds")


def _through_the_array(light: Series) -> Series:
    """13 kW of modules, as in the paper, at their maximum power point."""
    known = np.isfinite(light.values)
    power = np.full(len(known), np.nan)
    power[known] = PVArray(paper_module(), series=6, parallel=6).available_power(light.values[known]) / 1000
    return Series(light.time, power, "power", "kW", f"synthetic power, from {light.source}")


def _diagram(series: Series) -> Diagram:
    return forecasting(series.values, step=series.step, unit=series.unit)


def _compare(series: Series) -> pd.DataFrame:
    def reduce(result: "Result") -> dict[str, Any]:
        scores = score(result, HORIZONS, skip=settling_time(series), time=series.time)
        kept = {name: scores[name].to_numpy() for name in ("nrmse", "persistence_nrmse", "ratio")}
        return {**kept, "one_step": result["forecaster.forecast"][:, 0]}

    methods = {
        "EM-KF": EMKalmanForecaster(corrected=False),
        "AR": ARForecaster(corrected=False),
        "EM-KF corrected": EMKalmanForecaster(),
    }
    duration = (len(series.values) - 1) * series.step
    runs = sweep(_diagram(series), reduce, duration=duration, dt=series.step, grid={"forecaster": methods})
    return without_failures(runs, f"paper forecast, on {series.source}").set_index("forecaster")


def _likelihood_gains(series: Series) -> Array:
    steps = np.diff(series.values[figures.busiest(series.values, _FITTED_ROWS)])
    likelihoods = fit_state_space(steps, 4, max_iterations=_ITERATIONS, tolerance=0).log_likelihoods
    return np.asarray((likelihoods - likelihoods[0]) / np.isfinite(steps).sum())


def _table_1(runs: dict[str, pd.DataFrame]) -> Table:
    index = pd.MultiIndex.from_product([[*runs["power"].index, "persistence"], HORIZONS], names=["method", "steps"])
    frame, unknown = pd.DataFrame(index=index), (np.nan,) * len(HORIZONS)
    for quantity, run in runs.items():
        frame[f"{quantity} (%)"] = 100 * np.concatenate([*run["nrmse"], run["persistence_nrmse"].iloc[0]])
        printed = [_PRINTED[quantity].get(method, unknown) for method in index.unique("method")]
        frame[f"paper's {quantity} (%)"] = np.concatenate(printed)
    formats = {name: ".1f" if name.startswith("paper") else ".2f" for name in frame.columns}
    return Table("table1", "Table 1: normalised RMSE", frame, formats=formats)


def _convergence_table(gains: dict[str, Array]) -> Table:
    frame = pd.DataFrame(gains).rename_axis("iteration")
    caption = "In nats per sample, over the starting model. The paper reports convergence in about 5 iterations."
    return Table("em_convergence", "Log-likelihood gained by EM", frame, caption, brief=False)
