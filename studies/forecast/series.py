"""A series to forecast, with what its figures and scores need to know about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import FileError, ParameterError
from ...core.model import Array
from ...readers import pick_series

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Series:
    """`values` in `unit` at `time` (s), and the `neighbours`' values, a column each. `source` says where from.

    `start` is the ISO date of time 0, if it is known.
    """

    time: Array
    values: Array
    name: str
    unit: str
    source: str
    neighbours: Array | None = None
    start: str | None = None

    @property
    def step(self) -> float:
        """The usual time between rows (s)."""
        steps = np.diff(self.time)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit or 'unit of the log'})"


def series_from(
    log: "pd.DataFrame", column: str | None = None, quantity: str | None = None, neighbours: Sequence[str] = ()
) -> Series:
    """One column of a log. `neighbours` names others; ["all"] stands for every other one in the same unit."""
    picked = pick_series(log, column, quantity)
    key, source, units = str(picked.name), log.attrs.get("source", "the log"), log.attrs.get("units", {})
    name, unit = log.attrs.get("origins", {}).get(key, key), picked.attrs.get("units", units).get(key, "")
    if picked.count() < 2:
        raise FileError(f"{source}: {name!r} has fewer than two values, so there is nothing to forecast.")
    if list(neighbours) == ["all"]:
        others = [other for other in log.columns if other not in ("time_s", key) and units.get(other, "") == unit]
        if not others:
            raise FileError(f"{source} has no other column in the unit of {name!r}. Name the --neighbours, or omit it.")
    else:
        others = list(dict.fromkeys(str(pick_series(log, other).name) for other in neighbours))
        if key in others:
            raise ParameterError(f"--neighbours: {name!r} is the column being forecast. List only the other sensors.")
    rows: Any = slice(None)
    if log.attrs.get("sparse"):  # the other rows are other sensors', whose last readings hold
        rows, log = picked.notna().to_numpy(), log.ffill()
    table = log[others].to_numpy(dtype=float)[rows] if others else None
    time, values = log["time_s"].to_numpy()[rows], np.asarray(picked, dtype=float)[rows]
    return Series(time, values, name, unit, source, table, log.attrs.get("start"))
