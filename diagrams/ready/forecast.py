"""A forecaster on one sensor, with or without its neighbours."""

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.forecasting import Clouds, make_forecaster
from ...blocks.forecasting.forecaster import Forecaster
from ...blocks.general import TimeSeries
from ...core.block import Block
from ...core.checks import as_array
from ...core.errors import ParameterError
from ..diagram import Diagram

_BRIGHTEST = 2000.0  # W/m2, over any cloud-edge peak


def forecasting(
    irradiance: Block | ArrayLike | None = None,
    forecaster: Block | str = "em-kf",
    *,
    neighbours: Block | ArrayLike | None = None,
    step: float = 1.0,
    unit: str = "",
    clear_sky: Block | ArrayLike | None = None,
) -> Diagram:
    """The blocks "irradiance", "forecaster" and perhaps "neighbours". Run it with `dt=step`.

    `irradiance` is a source block, or samples of irradiance or power in `unit`, `step` seconds apart; by default
    `Clouds`. `forecaster` is a block, or "em-kf", "ar" or "persistence". `neighbours` is a source block, or samples
    with a column for each sensor; by default those of a `Clouds` that has `leads`. `clear_sky` is likewise a block or
    samples: one value for each, or a row of the present value and that at each horizon.
    """
    source = Clouds() if irradiance is None else _source("irradiance", irradiance, step, unit)
    d = Diagram()
    d.add("irradiance", source)
    forecaster = make_forecaster(forecaster) if isinstance(forecaster, str) else forecaster
    if unit == "W/m2" and isinstance(forecaster, Forecaster) and forecaster.parameters().get("ceiling") == np.inf:
        forecaster = forecaster.with_parameters(ceiling=_BRIGHTEST)
    d.add("forecaster", forecaster)
    if clear_sky is not None:
        d.connect(d.add("clear_sky", _source("clear_sky", clear_sky, step, "")), "forecaster.clear_sky")
    d.connect("irradiance.y" if isinstance(source, Clouds) else "irradiance", "forecaster.measured")
    if neighbours is not None:
        others = _source("neighbours", neighbours, step, "")
        if not isinstance(irradiance, Block | None) and not isinstance(neighbours, Block):
            _check_rows(np.shape(irradiance)[0], np.shape(neighbours)[0])
        d.connect(d.add("neighbours", others), "forecaster.neighbours")
    elif isinstance(source, Clouds) and source.leads:
        d.connect("irradiance.neighbours", "forecaster.neighbours")
    return d


def _source(name: str, given: Block | ArrayLike, step: float, unit: str) -> Block:
    if isinstance(given, Block):
        return given
    values = np.atleast_1d(as_array("forecasting", name, given, ndim=1 if name == "irradiance" else None, finite=False))
    if not as_array("forecasting", "step", step, ndim=0) > 0:
        raise ParameterError(f"forecasting: step is {step:g} s, but must be above 0 s.")
    # Held, since a line to the next sample would show the forecaster the future.
    return TimeSeries(step * np.arange(len(values)), values, hold=True, unit=unit)


def _check_rows(own: int, others: int) -> None:
    if own != others:
        raise ParameterError(
            f"forecasting: irradiance has {own} samples and neighbours has {others} rows. "
            "Give a row for each sample, with a column for each sensor."
        )
