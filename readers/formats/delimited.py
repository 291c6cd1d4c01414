"""Delimited text to columns.

The text is read in blocks of whole lines. A regular block goes straight to pandas. Only a block with something else
in it (a footer, a repeated header, a cut line) is sifted line by line, so a blemish costs a block's time, not a file's.
"""

import io
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import FileError
from ..limits import LINE_CHARACTERS, Limits
from ..numerals import Pieces, join_pieces
from ..options import Options
from ..table import Column, Table
from ..vocabulary import BLANKS
from .cells import find_separator, kind, split
from .row_filter import SUMMARY, RowFilter
from .text_layout import TextLayout, find_layout

_BLOCK, _HEAD_LINES = 2**22, 3000
_MISSING = sorted({form for blank in BLANKS for form in (blank, blank.upper(), blank.title())} | {"NaN"})


def read_delimited(stream: IO[str], source: str, options: Options, limits: Limits, row_word: str = "line") -> Table:
    # glibc keeps freed memory up to twice the largest piece that it has seen. Left to itself, it hands each block's
    # buffers back to the system, and fetching them again takes a quarter of the time. This is never touched.
    np.empty(7 * _BLOCK, np.uint8)
    blocks = _blocks(stream, source)
    head = next(blocks, "")
    if not head.strip():
        raise FileError(f"{source} is empty. Export it again.")
    if all(_is_wrapped(line) for line in head.split("\n", 20)[:-1] if line):
        # A spreadsheet that did not know the separator took each line for one cell, and saved it so.
        head, blocks = _unwrap(head), map(_unwrap, blocks)
    lines = head.split("\n", _HEAD_LINES)[:-1]
    separator = options.separator or find_separator(lines)
    limits.check_table(0, max(len(split(line, separator)) for line in lines[-3:]))
    layout = find_layout(lines, separator)
    if layout is None:
        raise FileError(f"{source} has no rows of numbers. Export it again, or give --separator or --encoding.")
    _refuse_split_decimals(layout, lines, source)
    reader = _Reader(source, layout, RowFilter(layout), options.decimal or layout.decimal, row_word, layout.start + 1)
    block: str | None = head.split("\n", layout.start)[-1]
    while block is not None:
        following = next(blocks, None)
        reader.add(block, last=following is None)
        limits.check_table(reader.line - layout.start - 1, len(layout.names))
        block = following
    return reader.table()


def _blocks(stream: IO[str], source: str) -> Iterator[str]:
    while block := stream.read(_BLOCK):
        rest = stream.readline(LINE_CHARACTERS)
        if len(rest) == LINE_CHARACTERS:
            raise FileError(f"{source} has a line of over {LINE_CHARACTERS:,} characters. Is it a log?")
        block += rest
        for mark in "\0\ufeff\x1a":  # padding, and the marks that joined files have inside
            block = block.replace(mark, "") if mark in block else block
        yield block if block.endswith("\n") else block + "\n"


def _is_wrapped(line: str) -> bool:
    inner = line[1:-1]
    return line[0] == line[-1] == '"' and '"' not in inner.replace('""', "") and ("," in inner or ";" in inner)


def _unwrap(block: str) -> str:
    return re.sub(r'(?m)^"(.*)"$', r"\1", block).replace('""', '"')


def _refuse_split_decimals(layout: TextLayout, lines: list[str], source: str) -> None:
    """Unquoted decimal commas between commas would shift every value under another name."""
    rows = [split(line, ",") for line in lines[layout.start :][:200]] if layout.separator == "," else []
    named = max((i + 1 for i, name in enumerate(layout.names) if name), default=0)
    longer = [row for row in rows if named and len(row) > named and row[named].strip().isdigit()]
    if 2 * len(longer) > len(rows) and not any(kind(cell) == "n" and "." in cell for row in rows for cell in row):
        raise FileError(
            f"{source}, line {layout.start + 1}: the rows have more cells than the {named} names, so commas seem to "
            "mark both columns and decimals. Export it with semicolons or tabs, or name every column."
        )


@dataclass
class _Reader:
    source: str
    layout: TextLayout
    row_filter: RowFilter
    mark: str | None
    row_word: str
    line: int
    pieces: defaultdict[int, Pieces] = field(default_factory=lambda: defaultdict(Pieces))
    numbers: list[Sequence[int]] = field(default_factory=list)
    blanks: bool = False  # looking for them costs a fifth of the time, so it starts when one is met

    def add(self, block: str, last: bool) -> None:
        data = block.encode(errors="replace")
        count = _count(data, "\n")
        numbers: Sequence[int] = range(self.line, self.line + count)
        arrays = self._regular(data, count, block[-4000:] if last else "")
        if arrays is None:
            kept = dict(self.row_filter.rows(block.split("\n")[:-1], self.line, last))
            numbers = array("q", kept)
            text = "".join("\t".join(cells) + "\n" for cells in kept.values())
            arrays = self._parse(text.encode(errors="replace"), "\t", len(self.layout.names), quoted=False)
        if len(numbers):
            for index, values in enumerate(arrays):
                self.pieces[index].add(values)
            self.numbers.append(numbers)
        self.line += count

    def _regular(self, data: bytes, count: int, tail: str) -> list[NDArray[Any]] | None:
        """The columns of a block in which every line is a full row of data, or else None."""
        layout = self.layout
        if layout.separator != " " and _count(data, layout.separator) != count * (layout.width - 1):
            return None
        if any(SUMMARY.fullmatch(cell) for line in tail.split("\n")[-6:] for cell in split(line, layout.separator)):
            return None
        try:
            arrays = self._parse(data, layout.separator, layout.width, quoted=True)
            if not self.blanks and any(arrays[i].dtype.kind == "O" for i in layout.numeric):
                self.blanks = True
                arrays = self._parse(data, layout.separator, layout.width, quoted=True)
        except ValueError:
            return None
        if len(arrays[0]) != count or any(arrays[i].dtype.kind == "O" for i in layout.numeric):
            return None
        if not all(pd.isna(values).all() for values in arrays[: layout.indent]):
            return None
        if layout.width > 1 and (pd.isna(arrays[layout.anchors[0]]).any() or self._ends_early(arrays)):
            return None
        return arrays + [np.full(count, np.nan) for _ in layout.names[layout.width :]]

    def _ends_early(self, arrays: list[NDArray[Any]]) -> bool:
        return self.layout.separator == " " and bool(pd.isna(arrays[-1]).any())

    def _parse(self, data: bytes, separator: str, width: int, quoted: bool) -> list[NDArray[Any]]:
        if not data:
            return [np.empty(0)] * width
        if quoted and len(split(data[: data.index(b"\n")].decode(), separator)) > width:
            raise ValueError("pandas would take the spare cells of the first line for an index")
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == " " else separator,
            names=list(range(width)),
            header=None,
            decimal="," if self.mark == "," and separator != "," else ".",
            quoting=0 if quoted else 3,
            na_values=_MISSING,
            na_filter=self.blanks or not quoted or len(self.layout.anchors) < width,
            dtype={i: object for i in self.layout.anchors if i not in self.layout.numeric},
            skipinitialspace=b" " in data,
            skip_blank_lines=False,
            low_memory=False,
        )
        return [_array(frame[i]) for i in range(width)]

    def table(self) -> Table:
        if not self.numbers:
            raise FileError(f"{self.source} has no rows of numbers under its header. Export it again.")
        lines, layout = self._lines(), self.layout
        columns = [Column(name, np.empty(0), unit) for name, unit in zip(layout.names, layout.units, strict=True)]
        for index, column in enumerate(columns):
            join_pieces(column, self.pieces[index].take(), lines, self.mark, self.source)
        table = Table(self.source, columns, lines, self.row_word, layout.maker, list(layout.notes))
        self.row_filter.account(table)
        if self.mark == ",":
            table.notes.append("the comma is the decimal mark.")
        return table

    def _lines(self) -> NDArray[np.int64]:
        lines, start = np.empty(sum(map(len, self.numbers)), np.int64), 0
        for part in self.numbers:
            lines[start : start + len(part)] = np.arange(part.start, part.stop) if isinstance(part, range) else part
            start += len(part)
        return lines


def _count(data: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))  # much faster than bytes.count


def _array(series: "pd.Series[Any]") -> NDArray[Any]:
    if series.dtype.kind in "fiub":
        return series.to_numpy(dtype=float)
    cells = series.to_numpy(dtype=object)
    if pd.api.types.infer_dtype(cells) in ("string", "empty"):
        return cells
    return np.array([cell if pd.isna(cell) else str(cell) for cell in cells], dtype=object)
