"""Splitting lines into cells, and telling what kind of thing a cell holds."""

import csv
import re
from functools import lru_cache

from ..numerals import is_blank, match_number
from ..timestamps.stamps import shape_of
from ..vocabulary import WORDS, label_of, words_of

_SEPARATORS = "\t;|, "
# A cell that still holds several values: a sign of the wrong separator.
_UNSPLIT = re.compile(r"[;\t|]|\d\"?,|,\"?-?\d|^[-+\d.,eE]+ +[-+\d.,eE ]+$")
_ONES = str.maketrans("23456789", "1" * 8)  # cells that differ only in their digits are of one kind
_CALENDAR = [WORDS["calendar"][part] for part in ("year", "month", "day_of_year")]


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def kind(cell: str) -> str:
    """One letter: `n`umber, `d`ate or time, `w`ord, or a space for none."""
    return _kind(cell[:500].translate(_ONES))


@lru_cache(maxsize=8192)
def _kind(cell: str) -> str:
    if is_blank(cell):
        return " "
    return "n" if match_number(cell) else "d" if shape_of(cell) else "w"


def known_names(cells: list[str]) -> int:
    """How many different quantities and parts of a date these cells name."""
    names = [cell for cell in cells[:200] if kind(cell) == "w" and len(cell) < 100]
    found = {label.quantity for name in names if (label := label_of(name)).rank is not None}
    return len(found) + sum(any(re.fullmatch(p, words_of(name)) for name in names) for p in _CALENDAR)


def find_separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[,;\s]*', lines[0], re.IGNORECASE):
        return declared[1]
    filled = [line for line in lines if line.strip(_SEPARATORS)]
    probe = filled[-30:] + filled[:: len(filled) // 30 + 1]
    scores = {separator: _separator_score(probe, separator) for separator in _SEPARATORS}
    scores[" "] /= 2  # dates and prose hold spaces too
    best = max(scores, key=scores.__getitem__)
    single = sum(kind(line) in "nd" for line in probe)
    if single > len(probe) / 2 and (best != "," or not any("," in line and kind(line) == "w" for line in filled)):
        # One value a line. Without a header to tell, 1,5 stays two values.
        return best if best == "," and kind(filled[0]) != "w" else "\t"
    return best


def _separator_score(lines: list[str], separator: str) -> float:
    widths: dict[int, float] = {}
    for line in lines:
        cells = split(line, separator)
        kinds = [kind(cell) for cell in cells[:100]]
        if len(cells) > 1 and {"n", "d"} & set(kinds):
            clean = not any(k == "w" and _UNSPLIT.search(cell.strip()) for k, cell in zip(kinds, cells, strict=False))
            widths[len(cells)] = widths.get(len(cells), 0) + min(len(cells), 4) * (1 if clean else 0.05)
    return max(widths.values(), default=0)
