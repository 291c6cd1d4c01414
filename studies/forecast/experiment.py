"""The forecasting paper's experiment. Its data are private, so it runs on the user's logs or on a synthetic day."""

from typing import Any

import numpy as np
import pandas as pd

from ...blocks.forecasting import Clouds, make_forecaster
from ...blocks.noise import Sensor
from ...blocks.pv import PVArray, SingleDiode, load_module
from ...core.block import Block
from ...core.checks import brief
from ...core.errors import FileError, ParameterError
from ...core.parameters import parameter
from ...core.part import Part
from ...diagrams.diagram import Diagram
from ...readers import read_log
from ...solver.simulate import simulate
from .series import Series, series_from

_DAYLIGHT = 12 * 3600.0  # s
_LEAST_ROWS = 30


class Experiment(Part):
    """The settings that `papers.forecast` explains."""

    horizons: Any = (1, 10, 100)
    order: int = parameter(4, at_least=1)
    cover: float = parameter(0.3, at_least=0, at_most=1)
    passage: float = parameter(200.0, unit="s", above=0)
    noise: float = parameter(0.5, unit="W/m2", at_least=0)
    step: float = parameter(1.0, unit="s", above=0, at_most=600)
    module: Any = "paper"
    temperature: float = parameter(25.0, unit="degC", at_least=-60, at_most=150)

    def check(self) -> None:
        if not all(isinstance(each, int | np.integer) and each >= 1 for each in self.horizons):
            raise ParameterError(f"papers.forecast: horizons is {brief(self.horizons)}. Give whole samples, from 1.")
        self.horizons = tuple(sorted({1, *map(int, self.horizons)}))
        self.module = self.module if isinstance(self.module, SingleDiode) else load_module(self.module)

    def own(self, given: Block | str) -> Block:
        block = make_forecaster(given) if isinstance(given, str) else given
        return block.with_parameters(horizons=self.horizons) if "horizons" in block.parameters() else block

    def series(self, seed: int, irradiance: Any, power: Any, column: str | None) -> dict[str, Series]:
        """The irradiance and the power. A missing log is stood in for by `Clouds` and the PV model."""
        given = {name: log for name, log in (("irradiance", irradiance), ("power", power)) if log is not None}
        logs = {name: log if isinstance(log, pd.DataFrame) else read_log(log) for name, log in given.items()}
        if column is not None and not logs:
            raise ParameterError("papers.forecast: column names a column of a log. Give irradiance or power too.")
        if not all("time_s" in log for log in logs.values()):
            raise ParameterError("papers.forecast: the table has no time_s. Give a log's path, or use read_log.")
        named = [name for name, log in logs.items() if column in {*log.columns, *log.attrs.get("origins", {}).values()}]
        # With two logs, the column belongs to the first that has it.
        both = {
            name: _logged(log, column if name == (named or list(logs))[0] else None, name) for name, log in logs.items()
        }
        light = both.get("irradiance") or self._synthetic_day(seed)
        return {"irradiance": light, "power": both.get("power") or self._through_the_array(light)}

    def _synthetic_day(self, seed: int) -> Series:
        d = Diagram()
        sky = d.add("sky", Clouds(cover=self.cover, passage=self.passage, daylight=_DAYLIGHT))
        d.connect(sky, d.add("sensor", Sensor(std=self.noise)))
        result = simulate(d, _DAYLIGHT // self.step * self.step, self.step, seed=seed, record=["sensor.y"])
        return Series(result.time, result["sensor.y"], "irradiance", "W/m2", "synthetic clouds")

    def _through_the_array(self, light: Series) -> Series:
        """36 modules at their maximum power point, which makes the paper's 13 kW."""
        known, array = np.isfinite(light.values), PVArray(self.module, series=6, parallel=6)
        power = np.full(len(known), np.nan)
        power[known] = array.available_power(light.values[known], self.temperature) / 1000
        return Series(light.time, power, "power", "kW", f"synthetic power, from {light.source}")


def _logged(log: pd.DataFrame, column: str | None, quantity: str) -> Series:
    found = series_from(log, column, quantity)
    if np.isfinite(np.diff(found.values)).sum() < _LEAST_ROWS or np.nanmax(found.values) <= np.nanmin(found.values):
        raise FileError(f"{found.source}: {found.name!r} needs {_LEAST_ROWS} rows that vary. Give a longer log.")
    return Series(found.time, found.values, quantity, found.unit, f"{found.source}, {found.name}")
