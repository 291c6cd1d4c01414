"""Dates, clock times and durations in any usual spelling, a whole column at a time.

A column has few shapes ("00/00/0000 0:00 PM"). Each shape is understood once, and its digits are then read from all
its rows together, which is many times faster than parsing cells and lets the spelling change from row to row.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..samples import Floats
from ..vocabulary import WORDS, plain

# What is known about the order of a date's three numbers.
KNOWN, YEAR_LAST, UNKNOWN = 1, 2, 3

_WIDTH, _CHUNK = 48, 100_000
_ZEROS = str.maketrans("123456789", "0" * 9)
_CLOCK = re.compile(
    r"(?<!0)(?P<hour>0+):(?P<minute>00?)(?::(?P<second>00?))?(?:(?:[.,]|:(?=000))(?P<fraction>0+))?(?![:0])"
)
_DAYS = re.compile(r"\s*(?P<days>0+)(?:\s*(?:d|days?),?\s*|[.:-]|\s+)(?=0+:0+:0+(?:[.,]0+)?\s*$)")
_SPELLED = re.compile(
    r"\s*(?:(?P<days>0+) ?d ?)?(?:(?P<hour>0+) ?h ?)?(?:(?P<minute>0+) ?m(?:in)? ?)?"
    r"(?:(?P<second>0+)(?:[.,](?P<fraction>0+))? ?s)?\s*"
)
_OFFSET = re.compile(r"\s*(?:[ap]m\s*)?(?:utc|gmt)?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?!0)")
_FILLER = re.compile(r"t|at|of|de|st|nd|rd|th|uhr|h|dst|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EASTERN = str.maketrans({"年": "-", "月": "-", "日": " ", "时": ":", "時": ":", "分": ":", "秒": "", "\u2212": "-"})


@dataclass
class Shape:
    """Where a spelling has its digits, and what its words say."""

    spans: dict[str, tuple[int, int]] = field(default_factory=dict)
    order: int = 0
    month: int = 0
    half: str = ""
    zone: float = np.nan
    sign: int = 1

    @property
    def has_clock(self) -> bool:
        return bool(self.spans.keys() & {"hour", "minute", "second"})


@dataclass
class Stamps:
    """A parsed column. `dates` are 0, or order, year, month and day as OYYYYMMDD. Unreadable `seconds` are NaN."""

    dates: NDArray[np.int32]
    seconds: Floats
    offsets: NDArray[np.float32]


def shape_of(cell: object) -> Shape | None:
    return _shape(_ascii(cell).translate(_ZEROS)) if isinstance(cell, str) and len(cell) < _WIDTH else None


def parse_stamps(cells: NDArray[Any]) -> Stamps:
    size = len(cells)
    stamps = Stamps(np.zeros(size, np.int32), np.full(size, np.nan), np.full(size, np.nan, np.float32))
    for start in range(0, size, _CHUNK):
        chunk = cells[start : start + _CHUNK]
        try:
            text = chunk.astype(f"S{_WIDTH}")
        except UnicodeEncodeError:
            text = np.array([_ascii(str(cell)) for cell in chunk], dtype=f"S{_WIDTH}")
        width = max(int(np.strings.str_len(text).max()), 1)
        characters = np.ascontiguousarray(text.view(np.uint8).reshape(-1, _WIDTH)[:, :width])
        digits = characters - np.uint8(ord("0"))
        shapes = characters - digits * (digits < 10)
        for rows in _groups(shapes):
            if shape := _shape(shapes[rows[0]].tobytes().rstrip(b"\0").decode("latin-1")):
                whole = len(rows) == len(chunk)
                _fill(stamps, slice(start, start + _CHUNK) if whole else start + rows, shape, digits[rows])
    return stamps


def _groups(shapes: NDArray[np.uint8]) -> list[NDArray[np.intp]]:
    if (shapes == shapes[0]).all():
        return [np.arange(len(shapes))]
    codes, _ = pd.factorize(shapes.view(f"S{shapes.shape[1]}").ravel().astype(object))
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _fill(stamps: Stamps, rows: NDArray[np.intp] | slice, shape: Shape, digits: NDArray[np.uint8]) -> None:
    def number(name: str) -> Floats:
        total = np.zeros(len(digits))
        for position in range(*shape.spans.get(name, (0, 0))):
            total = total * 10 + digits[:, position]
        return total

    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (minute < 60) & (second <= 60) & ((hour <= 24) | (not shape.order))
    if shape.half:
        hour = hour % 12 + 12 * (shape.half == "pm")
    first, last = shape.spans.get("fraction", (0, 0))
    seconds = number("days") * 86400 + hour * 3600 + minute * 60 + second + number("fraction") / 10.0 ** (last - first)
    if shape.order:
        month = number("month") + shape.month
        stamps.dates[rows] = shape.order * 10**8 + number("year") * 10**4 + month * 100 + number("day")
    stamps.seconds[rows] = np.where(valid, seconds, np.nan)
    if "zone_hour" in shape.spans:
        stamps.offsets[rows] = shape.sign * (number("zone_hour") * 3600 + number("zone_minute") * 60)
    else:
        stamps.offsets[rows] = shape.zone * 3600


def _ascii(cell: str) -> str:
    if cell.isascii():
        return cell
    text = plain(cell).translate(_EASTERN)
    for words, half in (("上午|午前|오전", " am "), ("下午|午後|오후", " pm ")):
        text = re.sub(words, half, text)
    return text.encode("ascii", errors="replace").decode()


@lru_cache(maxsize=4096)
def _shape(text: str) -> Shape | None:
    """Understand a spelling in which every digit is 0."""
    text, shape = text.lower(), Shape()
    text = re.sub(r"\b([ap])\. ?m\.", lambda found: f"{found[1]}m".ljust(len(found[0])), text)

    def take(found: re.Match[str] | None) -> str:
        if not found:
            return text
        shape.spans |= {name: found.span(name) for name, part in found.groupdict().items() if part and name != "sign"}
        return text[: found.start()] + re.sub("[^apm]", " ", found[0]) + text[found.end() :]

    if "0" not in text:
        return None
    if spelled := _SPELLED.fullmatch(text):
        take(spelled)
        return shape
    text = take(_DAYS.match(text))
    if clock := _CLOCK.search(text, 9 if text.startswith("00000000:") else 0):
        text = take(clock)
        if offset := _OFFSET.match(text, clock.end()):
            shape.sign = -1 if offset["sign"] == "-" else 1
            text = take(offset)
    if "days" in shape.spans:
        return shape if clock else None
    if re.search(r"[^a-z0\s./,:_'()-]", text) or not all(_take_word(shape, w) for w in re.findall("[a-z]+", text)):
        return None
    numbers = [found.span() for found in re.finditer("0+", text)]
    if not numbers:
        return shape if clock and not shape.month and not re.search(r"[-/]", text) else None
    return shape if _take_date(shape, numbers, text) else None


def _take_word(shape: Shape, word: str) -> bool:
    months = [number for number, names in enumerate(WORDS["months"], 1) if re.fullmatch(names, word)]
    if months:
        shape.month = months[0]
    elif word in ("am", "pm"):
        shape.half = word
    elif word in WORDS["zones"]:
        shape.zone = WORDS["zones"][word]
    else:
        return _FILLER.fullmatch(word) is not None
    return True


def _take_date(shape: Shape, numbers: list[tuple[int, int]], text: str) -> bool:
    first, last = numbers[0]
    if last - first in (8, 12, 14):  # 20240131, and the clock in pairs of digits
        pairs = [(at, at + 2) for start, end in [(first + 4, last), *numbers[1:2]] for at in range(start, end, 2)]
        numbers = [(first, first + 4), *pairs, *numbers[2:]]
    elif not shape.month and not re.match(r"0+([-/.]) ?0+\1 ?0|0000 00 00 ", text[first:]):
        return False
    count = 2 if shape.month else 3
    date, clock = numbers[:count], numbers[count:]
    lengths = [end - start for start, end in date]
    if len(date) < count or len(clock) > 4 or (clock and shape.has_clock) or not set(lengths) <= {1, 2, 4}:
        return False
    if lengths[0] == 4:
        names, shape.order = ["year", "month", "day"], KNOWN
    elif shape.month or (text[date[0][1]] == "." and lengths[-1] == 4):
        names, shape.order = ["day", "month", "year"], KNOWN
    else:
        names, shape.order = ["month", "day", "year"], YEAR_LAST if lengths[-1] == 4 else UNKNOWN
    shape.spans |= dict(zip([name for name in names if name != "month" or not shape.month], date, strict=True))
    shape.spans |= dict(zip(["hour", "minute", "second", "fraction"], clock, strict=False))
    return lengths.count(4) <= 1 and (count == 2 or lengths[1] < 4) and all(end - at <= 2 for at, end in clock[:3])
