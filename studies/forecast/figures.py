"""The figures of the forecast studies."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...core.model import Array
from ...diagrams.plotting import COLOURS, band, legend, line, literal, subplots
from .series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def busiest(values: Array, length: int) -> slice:
    """The `length` rows in which the series moves most."""
    travel = np.concatenate([[0.0], np.cumsum(np.nan_to_num(np.abs(np.diff(values)), posinf=0.0))])
    start = int(np.argmax(travel[length:] - travel[:-length])) if len(values) > length else 0
    return slice(start, start + length)


def _clock(series: Series) -> tuple[Array, str]:
    hours = series.time[-1] - series.time[0] > 3 * 3600
    return (series.time / 3600, "time (h)") if hours else (series.time / 60, "time (min)")


def _when_due(made: Array, horizon: int) -> Array:
    return np.concatenate([np.full(min(horizon, len(made)), np.nan), made[:-horizon]])


def profile(series: Series) -> "Figure":
    figure, (axes,) = subplots()
    time, label = _clock(series)
    line(axes, time, series.values, linewidth=0.7)
    axes.set(xlabel=label, ylabel=literal(series.label), title=literal(series.source))
    return figure


def one_step(series: Series, forecasts: Mapping[str, Array]) -> "Figure":
    """The series with its forecasts, the absolute errors, and the busiest two minutes' worth of rows."""
    figure, (whole, errors, close) = subplots(3, sharex=False)
    (time, label), rows = _clock(series), busiest(series.values, 120)
    dues = [
        (name, _when_due(made, 1), COLOURS[n % len(COLOURS)]) for n, (name, made) in enumerate(forecasts.items(), 1)
    ]
    for axes, x, part in ((whole, time, slice(None)), (close, series.time, rows)):
        line(axes, x[part], series.values[part], "actual", linewidth=1.4)
        for name, due, colour in dues:
            line(axes, x[part], due[part], name, linewidth=0.8, linestyle="--", color=colour)
        legend(axes)
    for number, (_, due, colour) in enumerate(dues):
        line(errors, time, np.abs(due - series.values), color=colour, linewidth=0.6, zorder=len(dues) + 2 - number)
    whole.set(xlabel=label, ylabel=literal(series.label), title=literal(f"(a) One step ahead: {series.source}"))
    errors.set(xlabel=label, ylabel=literal(f"error ({series.unit or 'unit of the log'})"), title="(b) Absolute error")
    close.set(xlabel="time (s)", ylabel=literal(series.label), title="(c) The busiest stretch")
    figure.align_ylabels()
    return figure


def intervals(series: Series, horizon: int, forecast: Array, low: Array, high: Array) -> "Figure":
    """One horizon's forecasts at the time that they were for: all of them, and the busiest stretch."""
    figure, (whole, close) = subplots(2, sharex=False)
    (time, label), rows = _clock(series), busiest(series.values, 100 + 10 * horizon)
    for axes, x, part in ((whole, time, slice(None)), (close, time, rows)):
        lower, upper = _when_due(low, horizon)[part], _when_due(high, horizon)[part]
        line(axes, x[part], series.values[part], "measured", linewidth=1.0, zorder=3)
        line(axes, x[part], _when_due(forecast, horizon)[part], "forecast", linewidth=0.9)
        band(axes, x[part], lower, upper, "90 % interval", color=COLOURS[1])
        axes.set_ylabel(literal(series.label))
        legend(axes)
    whole.set(xlabel=label, title=f"{horizon * series.step:g} s ahead")
    close.set(xlabel=label, title="The busiest stretch")
    return figure


def convergence(gains: Mapping[str, Array]) -> "Figure":
    figure, (axes,) = subplots()
    for name, gain in gains.items():
        line(axes, np.arange(len(gain)), gain, name, marker=".")
    axes.set(xlabel="EM iteration", ylabel="log-likelihood gained (nats per sample)")
    legend(axes)
    return figure
