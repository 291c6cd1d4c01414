"""`read_log`, the one reader behind every command."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..core.errors import ParameterError
from ..core.files import PathLike

if TYPE_CHECKING:
    import pandas as pd


def read_log(
    path: PathLike | pd.DataFrame,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    sign: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    time_jumps: str | None = None,
    row_step: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Sequence[float] = (),
    size_limit: bool = True,
) -> pd.DataFrame:
    """Read what a tester, a logger or a spreadsheet wrote, as a table in SI units with charge positive.

    `path` is text (packed or not), a workbook, a .mat, Parquet or weather file, or a DataFrame. The result has `time_s`
    from 0, then as found `current_A`, `voltage_V`, `temperature_C`, `charge_Ah`, `irradiance_Wm2` and `power_W`, then
    the other numeric columns under their own names. Missing values are NaN. Its `attrs` hold `notes` (what was
    decided), `source`, `start` (the first row's date, or None), `sign`, and each column's `units` and `origins`.

    Where a file is ambiguous, a `FileError` names the cause and the override that settles it:

    Args:
        columns: For a quantity, the column's name or its number from 1: {"current": "I/mA", "time": "Date+Clock"}.
        units: For a quantity or a column, its unit: {"current": "mA", "time": "min"}.
        sign: How the file counts current: "charge-positive", "discharge-positive", or "from-voltage" if unsigned.
        date_order: "dmy", "mdy" or "ymd".
        timezone: The zone of dates that state none, such as "Europe/Berlin".
        time_jumps: Where time goes back, "sort" the rows or "join" the parts end to end.
        row_step: The seconds between rows, in place of any time in the file.
        sheet: A workbook's sheet, or a .mat file's struct.
        encoding: That of the text, such as "cp1252".
        separator: The character between columns.
        decimal: "." or ",".
        missing: More numbers that stand for no value.
        size_limit: False lifts the limits on size, unpacked size and rows.

    Example:
        >>> from pathlib import Path
        >>> from wattloop import read_log
        >>> _ = Path("sun.csv").write_text("Zeit [min];Leistung [kW]\\n0;1,5\\n5;2,25\\n")
        >>> read_log("sun.csv").to_dict("list")
        {'time_s': [0.0, 300.0], 'power_W': [1500.0, 2250.0]}
    """
    import numpy as np
    import pandas as pd

    from .assembly import assemble
    from .formats.containers import read_file
    from .formats.frames import read_frame
    from .limits import Limits
    from .options import Options

    options = Options(
        columns or {}, units or {}, sign, date_order, timezone, time_jumps, row_step, sheet, encoding, separator,
        decimal, missing,
    )  # fmt: skip
    given: object = path
    if isinstance(given, pd.DataFrame | pd.Series):
        table = read_frame(pd.DataFrame(given), options, Limits("the table", size_limit))
    elif isinstance(given, str | os.PathLike) and "\0" not in os.fspath(given):
        table = read_file(given, options, Limits(os.path.basename(given), size_limit))
    else:
        raise ParameterError(f"read_log: the source is a {type(given).__name__}. Give a file's path or a DataFrame.")
    with np.errstate(all="ignore"):  # evidence is weighed on columns that may hold anything
        return assemble(table, options)
