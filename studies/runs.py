"""What the studies share in running a diagram and reading its result."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..core.errors import SimulationError

if TYPE_CHECKING:
    import pandas as pd

    from ..core.model import Array
    from ..solver.results.result import Result

JOULES_PER_WH = 3600.0


def ticks_per_row(dt: float, rate: float = 10.0) -> int:
    """How many steps of `dt` seconds lie between recorded rows, for at least `rate` rows a second."""
    return max(1, math.floor(min(1 / rate / dt, 2.0**53) * (1 + 1e-9)))


def named_columns(result: "Result", signals: Mapping[str, str]) -> dict[str, "Array"]:
    """The columns of `--out`: the time, then each of `signals` under its key."""
    return {"time_s": result.time} | {column: result[name] for column, name in signals.items()}


def without_failures(runs: "pd.DataFrame", place: str) -> "pd.DataFrame":
    """The table of a sweep. A failed run raises, since a study that left it out would flatter its result."""
    if runs["error"].notna().any():
        raise SimulationError(f"{place}: {runs['error'].dropna().iloc[0]}")
    return runs
