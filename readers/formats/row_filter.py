"""Telling rows of data from what stands among them: footers, repeated headers, nested levels, damaged lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...core.errors import FileError
from ..table import Table, counted
from ..vocabulary import WORDS
from .cells import kind, known_names, split
from .text_layout import TextLayout

SUMMARY = re.compile(rf"\s*(?:{WORDS['summaries']})\s*:?\s*", re.IGNORECASE)


@dataclass
class RowFilter:
    """The lists hold the numbers of the lines that were not ordinary rows."""

    layout: TextLayout
    skipped: list[int] = field(default_factory=list)
    overlong: list[int] = field(default_factory=list)
    short: list[int] = field(default_factory=list)
    second_table: int = 0

    def rows(self, lines: list[str], first: int, last: bool) -> Iterator[tuple[int, list[str]]]:
        """The rows of data among these lines, by line number, each with a cell for every name."""
        size, previous = len(self.layout.names), self.layout.width
        for number, line in _records(lines, first):
            cells = split(line, self.layout.separator)
            if "\t" in line and (self.layout.separator != "\t" or '"' in line):
                cells = [cell.replace("\t", " ") for cell in cells]
            if size > 1 and not "".join(cells).strip():
                continue
            cut = last and number == first + len(lines) - 1 and len(cells) < min(previous, self.layout.width)
            if cut or not self._is_data(cells, number):
                self.skipped.append(number)
            elif "".join(cells[size:]).strip() and any(kind(cell) != "w" for cell in cells[size : size + 1]):
                self.overlong.append(number)
            else:
                previous = len(cells)
                if previous <= self.layout.anchors[-1]:
                    self.short.append(number)
                yield number, (cells + [""] * size)[:size]

    def _is_data(self, cells: list[str], number: int) -> bool:
        layout = self.layout
        if "".join(cells[: layout.indent]).strip():
            return False
        if any(SUMMARY.fullmatch(cells[i]) for i in layout.anchors if i not in layout.numeric and i < len(cells)):
            return False  # "Total" in place of a date
        first = cells[layout.anchors[0]] if layout.anchors[0] < len(cells) else ""
        if layout.anchors[0] == 0 and first[:1].isdigit():
            return True
        kinds = [kind(cells[i]) for i in layout.anchors if i < len(cells)]
        if not {"n", "d"} & set(kinds):
            names = [" ".join(cell.split()).lstrip("#~% ") for cell in cells]
            changed = any(new != old for new, old in zip(names, layout.names, strict=False) if new and old)
            if changed and known_names(cells) > 1 and not any(unit and unit in names for unit in layout.units):
                self.second_table = self.second_table or number
            return len(layout.names) == 1 and "w" not in kinds
        comment = cells[0].startswith(("#", "//")) and kind(cells[0]) == "w"
        return not comment and not (SUMMARY.fullmatch(cells[0]) or SUMMARY.fullmatch(first))

    def account(self, table: Table) -> None:
        """Note what was left out, or refuse the table if that is too much."""
        word = table.row_word
        if self.second_table and (below := table.lines > self.second_table).any():
            if below.sum() > min(10, len(table) / 4):
                raise FileError(
                    f"{table.source}, {word} {self.second_table}: another table starts here, with other column names. "
                    "Save each table as a file of its own."
                )
            self.skipped += table.lines[below].tolist()
            table.keep(~below)
        if len(self.overlong) > max(2, len(table) / 20):
            raise FileError(
                f"{table.source}, {word} {self.overlong[0]}: this and {len(self.overlong) - 1:,} other rows have more "
                "cells than the header. Do the numbers hold the separator? Export it with semicolons or tabs."
            )
        for numbers, what in (
            (self.skipped, "left out as not a whole row of data"),
            (self.overlong, "left out for having more cells than the header"),
            (self.short, "shorter than the rest, and read as lacking the last cells"),
        ):
            if numbers:
                table.notes.append(f"{counted(len(numbers), word)} {what} (first: {word} {min(numbers)}).")


def _records(lines: list[str], first: int) -> Iterator[tuple[int, str]]:
    """Numbered lines, with a quoted cell that spans a few of them put on one. A stray quote swallows nothing."""
    index = 0
    while index < len(lines):
        line, taken = lines[index], 1
        if line.count('"') % 2:
            following = lines[index + 1 : index + 10]
            closing = next((i for i, other in enumerate(following) if other.count('"') % 2), None)
            if closing is not None and not any(other[:1].isdigit() for other in following[: closing + 1]):
                line, taken = " ".join([line, *following[: closing + 1]]), closing + 2
            else:
                line = line.replace('"', "")
        yield first + index, line
        index += taken
