"""How good forecasts and their intervals were."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...blocks.forecasting.clear_sky_index import NIGHT
from ...core.checks import as_array
from ...core.errors import ParameterError
from ...core.model import Array

if TYPE_CHECKING:
    import pandas as pd

    from ...solver.results.result import Result

SKIP = 300.0  # s
_COLUMNS = ["nrmse", "persistence_nrmse", "ratio", "skill", "coverage", "interval_ratio", "count"]


def score(
    result: "Result",
    horizons: Sequence[int] = (1, 10, 100),
    *,
    skip: float = SKIP,
    coverage: float = 0.9,
    measured: ArrayLike | None = None,
    time: ArrayLike | None = None,
) -> "pd.DataFrame":
    """The scores of a run of `diagrams.forecasting`, recorded at each sample, with a row for each horizon.

    A forecast counts if it was made after `skip` seconds, both its samples are there and one is in daylight, and no
    gap in `time` lies between them. `nrmse` is the RMSE over the series' maximum, `ratio` the RMSE over
    persistence's, and `skill` 1 less that. `interval_ratio` is the interval score (width plus a charge for misses) over
    that of the constant band about the same forecasts that, with hindsight, has the wanted `coverage`.
    """
    import pandas as pd

    values = as_array("score", "measured", result["irradiance.y"] if measured is None else measured, 1, finite=False)
    times = result.time if time is None else as_array("score", "time", time, ndim=1)
    forecast = result["forecaster.forecast"]
    low, high = (result["forecaster.low"], result["forecaster.high"]) if "forecaster.low" in result else [forecast] * 2
    if forecast.shape != (len(values), len(horizons)):
        raise ParameterError(
            f"score: the forecasts have shape {forecast.shape}, for {len(values)} samples and {len(horizons)} "
            "horizons. Give the forecaster's own horizons."
        )
    values = np.where(np.isfinite(values), np.maximum(values, 0.0), np.nan)
    rows = []
    for k, horizon in enumerate(horizons):
        at = _counted(times, values, horizon, skip)
        truth, lower, upper = values[at + horizon], low[at, k], high[at, k]
        rows.append(_scores(values[at], truth, forecast[at, k], lower, upper, coverage, np.fmax.reduce(values)))
    return pd.DataFrame(rows, pd.Index(horizons, name="horizon"), _COLUMNS).fillna({"count": 0}).astype({"count": int})


def _counted(time: Array, values: Array, horizon: int, skip: float) -> NDArray[np.intp]:
    if horizon >= len(values):
        return np.zeros(0, dtype=np.intp)
    spans = time[horizon:] - time[:-horizon]
    lit = np.maximum(values[:-horizon], values[horizon:]) > NIGHT * np.fmax.reduce(values)  # false if one is NaN
    return np.flatnonzero(lit & (time[:-horizon] - time[0] >= skip) & (spans <= 3 * np.median(spans)))


def _scores(
    last: Array, truth: Array, forecast: Array, low: Array, high: Array, coverage: float, peak: float
) -> dict[str, float]:
    if not len(truth):
        return {}

    def interval_score(low: Array, high: Array) -> float:
        return float(np.mean(high - low + 2 / (1 - coverage) * np.abs(truth - np.clip(truth, low, high))))

    rmse, persistence = (float(np.sqrt(np.mean((truth - guess) ** 2))) for guess in (forecast, last))
    half = np.quantile(np.abs(truth - forecast), coverage)
    constant = interval_score(forecast - half, forecast + half)
    ratio = rmse / persistence if persistence else np.nan
    return {
        "nrmse": rmse / peak,
        "persistence_nrmse": persistence / peak,
        "ratio": ratio,
        "skill": 1 - ratio,
        # What a sensor reads at night is its own offset, which a bound of 0 does not miss.
        "coverage": float(np.mean((low <= truth) & ((truth <= high) | ((high == 0) & (truth <= NIGHT * peak))))),
        "interval_ratio": interval_score(low, high) / constant if constant else np.nan,
        "count": len(truth),
    }
