"""Tables with a row for each reading of each sensor, as Home Assistant and InfluxDB export them."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .options import Options
from .samples import Floats
from .table import Column, Table, counted, listed
from .timestamps.timeline import unordered_time
from .vocabulary import WORDS, has_word, unit_of, words_of

_MOST_SERIES = 1000


def widen(table: Table, options: Options) -> None:
    """Give each sensor or device its own columns, with a row for each time. Any other table is left alone."""
    values = [c for c in table.columns if c.numeric and re.fullmatch(WORDS["long"]["value"], words_of(c.name))]
    keys = _keys(table, is_long=len(values) == 1)
    if not keys or options.row_step or options.time_jumps == "join":
        return
    varying = [key for key in keys if len(pd.unique(key.values)) > 1]
    is_long = len(values) == 1 and not keys[0].numeric
    if not varying:
        if is_long:
            _name_the_only_series(table, values[0], keys[0], options)
        return
    times = unordered_time(table, options)
    codes, names = _series(varying)
    if times is None or len(names) > min(_MOST_SERIES, len(table) / 2):
        return
    if not is_long and not _share_the_time(times.seconds, codes, times.dated):
        return
    measures = values if is_long else [c for c in table.columns if c.numeric and c not in [*keys, *times.columns]]
    known = np.isfinite(times.seconds)
    _, first, rows = np.unique(times.seconds[known], return_index=True, return_inverse=True)
    wide = []
    for code, name in enumerate(names):
        own = codes == code
        for measure in measures:
            cells = np.full(len(first), np.nan)
            cells[rows[own[known]]] = measure.values[own & known]
            unit = measure.unit_text or _unit_of_rows(table, own)
            wide.append(Column(name if is_long else f"{name} {measure.name}", cells, unit))
    repeated = int(known.sum()) - len(np.unique(rows * len(names) + codes[known]))
    table.columns = times.columns
    table.keep(np.flatnonzero(known)[first])
    table.columns, table.is_sparse = table.columns + wide, True
    table.notes.append(
        f"its rows are of {listed(names)}, by {listed(c.name for c in varying)}. Each gets its own column."
    )
    if repeated:
        table.notes.append(f"{counted(repeated, 'row')} repeat a time of their own series. The last one counts.")


def _keys(table: Table, is_long: bool) -> list[Column]:
    """The columns that may say whose reading a row is, the most telling first."""
    found = []
    for column in table.columns:
        words = words_of(column.name)
        if column.label.quantity is None and not has_word(WORDS["long"]["avoid"], words):
            ranks = [rank for rank, pattern in enumerate(WORDS["long"]["keys"]) if has_word(pattern, words)]
            if ranks and not (column.numeric and (np.mod(column.values[:1000], 1) != 0).any()):
                found.append((column.numeric, ranks[0], column))
    keys = [column for *_, column in sorted(found, key=lambda entry: entry[:2])]
    # A number beside a name, or one for each row, is an index.
    keys = [key for key in keys if not (key.numeric and not keys[0].numeric and is_long)]
    return [key for key in keys if len(pd.unique(key.values[:100_000])) <= min(_MOST_SERIES, max(len(table) / 2, 1))]


def _series(keys: list[Column]) -> tuple[NDArray[np.intp], list[str]]:
    """The number of each row's series, and their names. A key that tells no more rows apart is left out."""
    labels = pd.Series([""] * len(keys[0].values))
    for key in keys:
        cells = pd.Series(key.values)
        text = (key.name + " " + cells.map("{:g}".format)) if key.numeric else cells.fillna("").astype(str)
        if (longer := (labels + " " + text).str.strip()).nunique() > labels.nunique():
            labels = longer
    codes, names = pd.factorize(labels)
    return codes, [str(name) for name in names]


def _share_the_time(seconds: Floats, codes: NDArray[np.intp], dated: bool) -> bool:
    """Whether devices were logged side by side, and not one after the other, or in parts that start at 0."""
    spans = pd.Series(seconds).groupby(codes).agg(["min", "max"])
    overlap = spans["max"].min() - spans["min"].max() > 0.5 * (spans["max"] - spans["min"]).min()
    steps, changes = np.diff(seconds), np.diff(codes) != 0
    alternate = changes.mean() > 0.5 or (dated and (steps[changes] < 0).any())
    return bool(overlap and alternate)


def _unit_of_rows(table: Table, rows: NDArray[np.bool_] | slice) -> str:
    for column in table.columns:
        if not column.numeric and re.fullmatch(WORDS["long"]["unit"], words_of(column.name)):
            units = pd.Series(column.values[rows]).dropna().unique()
            if len(units) == 1 and unit_of(str(units[0])):
                return str(units[0])
    return ""


def _name_the_only_series(table: Table, value: Column, key: Column, options: Options) -> None:
    others = [c for c in table.columns if c.numeric and c is not value and c.label.quantity not in (None, "time")]
    named = [*options.columns.values(), *options.units]
    if others or value.name in named or not isinstance(key.values[0], str):
        return
    table.notes.append(f"{value.name!r} holds {key.values[0]!r}, and takes that name.")
    table.aliases[value.name] = key.values[0]
    value.name, value.unit_text = key.values[0], value.unit_text or _unit_of_rows(table, slice(None))
    table.columns = [column for column in table.columns if column.name != "table"]  # InfluxDB numbers its tables
