"""Excel workbooks. Each sheet is turned into text, so that titles, unit rows and footers are found in one place."""

import datetime
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
import openpyxl
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, to_excel

from ...core.errors import FileError, WattloopError, suggest
from ..limits import Limits
from ..options import Options
from ..table import Table, listed, match_name
from .delimited import read_delimited

# Its name, its rows, and the day that dates count from.
Sheet = tuple[str, Iterable[Iterable[object]], datetime.datetime]


def read_workbook(stream: IO[bytes], options: Options, limits: Limits) -> Table:
    return _best_sheets(_texts(_xlsx_sheets(stream), options.sheet, limits), options, limits)


def read_old_workbook(stream: IO[bytes], options: Options, limits: Limits) -> Table:
    """Of Excel 97-2003."""
    return _best_sheets(_texts(_xls_sheets(stream), options.sheet, limits), options, limits)


def _best_sheets(texts: dict[str, str], options: Options, limits: Limits) -> Table:
    """The sheet that looks most like a log, followed by any sheets that continue it."""
    tables: dict[str, Table] = {}
    problems = []
    for name, text in texts.items():
        try:
            place = f"{limits.source}, sheet {name!r}"
            tables[name] = read_delimited(io.StringIO(text), place, replace(options, separator="\t"), limits, "row")
        except FileError as problem:
            problems.append((len(text), str(problem)))
    if not tables:
        raise FileError(max(problems)[1] if problems else f"{limits.source} has no sheet of cells. Export it again.")
    best = max(tables.values(), key=_likeness)
    parts = {name: table for name, table in tables.items() if _header(table) == _header(best)}
    first, *others = parts.values()
    if others:
        first.source = f"{limits.source}, sheets {listed(parts)} in turn (--sheet picks one)"
        first.lines = np.concatenate([table.lines for table in parts.values()])
        for index, column in enumerate(first.columns):
            column.values = np.concatenate([table.columns[index].values for table in parts.values()])
            column.strays += sum(table.columns[index].strays for table in others)
        first.notes += [note for table in others for note in table.notes]
    if len(tables) > 1:
        first.notes.insert(0, f"the data is taken from {listed(parts)} of the sheets {listed(tables)} (--sheet).")
    return first


def _header(table: Table) -> list[tuple[str, str, bool]]:
    return [(column.name, column.unit_text, column.numeric) for column in table.columns]


def _likeness(table: Table) -> tuple[bool, bool, int]:
    found = {column.label.quantity for column in table.columns if column.label.rank is not None}
    return len(table) > 1 and {"current", "voltage"} <= found, len(table) > 1 and bool(found - {"time"}), len(table)


def _xlsx_sheets(stream: IO[bytes]) -> Iterator[Sheet]:
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    for name in [sheet.title for sheet in book.worksheets]:
        book[name].reset_dimensions()  # testers often declare a wrong size
        yield name, book[name].iter_rows(values_only=True), book.epoch


def _xls_sheets(stream: IO[bytes]) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=stream.read(), logfile=io.StringIO())
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return from_excel(cell.value, epoch)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows()), epoch


def _texts(sheets: Iterator[Sheet], wanted: str | None, limits: Limits) -> dict[str, str]:
    """Each sheet, or the wanted one, with tabs between its cells."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            found = {name: (cells, epoch) for name, cells, epoch in sheets}
            if wanted is not None:
                if not (name := match_name(str(wanted), list(found))):
                    raise FileError(f"{limits.source} has no sheet {wanted!r}. {suggest(str(wanted), found)}")
                found = {name: found[name]}
            texts = {}
            for name, (cells, epoch) in found.items():
                rows, width = [], 0
                for row in cells:
                    rows.append("\t".join([_text(cell, epoch) for cell in row]).rstrip("\t"))
                    width = max(width, rows[-1].count("\t"))
                    limits.check_table(len(rows), width + 1)
                texts[name] = "".join(row + "\t" * (width - row.count("\t")) + "\n" for row in rows)
    except WattloopError:
        raise
    except Exception as error:  # the libraries pass on whatever their XML, zip and OLE layers raise
        raise FileError(
            f"{limits.source} is a damaged workbook, or one with a password ({error}). Save it as a plain .xlsx."
        ) from None
    return texts


def _text(cell: object, epoch: datetime.datetime) -> str:
    if isinstance(cell, float):
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(cell))  # 1.2340 cannot be taken for thousands
    if isinstance(cell, datetime.datetime) and cell.year > 1904:
        return cell.isoformat(" ")
    if isinstance(cell, datetime.datetime | datetime.time | datetime.timedelta):
        days = to_excel(cell, epoch)  # type: ignore[no-untyped-call]
        minutes, seconds = divmod(round(days * 86400, 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())
