"""Columns that are already in memory: a DataFrame, or the vectors of a .mat file."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import FileError
from ..limits import Limits
from ..numerals import join_pieces
from ..options import Options
from ..table import Column, Table
from ..vocabulary import label_of


def read_frame(frame: pd.DataFrame, options: Options, limits: Limits) -> Table:
    limits.check_table(*frame.shape)
    if frame.empty:
        raise FileError(f"{limits.source} has no rows or no columns.")
    named = [(" ".join(map(str, n)) if isinstance(n, tuple) else str(n), series) for n, series in frame.items()]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None or index.dtype.kind not in "iu":
            named.insert(0, (str(name or ("time" if index.dtype.kind in "Mm" else "index")), pd.Series(index)))
    lines = np.arange(1, len(frame) + 1)
    columns = []
    for name, series in named:
        column = Column(name.strip(), np.empty(0))
        if series.dtype.kind == "m":
            series, column.name, column.unit_text = series.dt.total_seconds(), label_of(name).words or name, "s"
        join_pieces(column, [_cells(series)], lines, options.decimal, limits.source)
        columns.append(column)
    return Table(limits.source, columns, lines, "row")


def _cells(series: "pd.Series[Any]") -> NDArray[Any]:
    if series.dtype.kind in "fiub":
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    cells = series.astype(str).to_numpy(dtype=object, copy=True)
    cells[series.isna().to_numpy()] = None
    return cells
