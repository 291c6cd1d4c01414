"""Flags that mean the same in every command, and the types that check their values."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Callable[[str], float]:
    """An argparse type: a finite number from `low` (or, with `above`, over it) to `high`."""
    bounds = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    bounds += [f"at most {high:g}"] if high < math.inf else []
    wanted = f"a finite number {' and '.join(bounds)}".strip()

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and low <= value <= high) or (above and value == low):
            raise argparse.ArgumentTypeError(f"needs {wanted}, not {text!r}")
        return value

    return convert


def whole(low: int) -> Callable[[str], int]:
    """An argparse type: a whole number of at least `low`."""

    def convert(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < low:
            raise argparse.ArgumentTypeError(f"needs a whole number of at least {low}, not {text!r}")
        return int(text)

    return convert


def arrangement(text: str) -> tuple[int, int]:
    """An argparse type: the counts in series and in parallel of "8s4p", "8s" or "4p"."""
    found = re.fullmatch(r"(?:([1-9]\d{0,3})s)?[ x]?(?:([1-9]\d{0,5})p)?", text.casefold())
    if not found or not any(found.groups()):
        raise argparse.ArgumentTypeError(f"needs the counts in series and in parallel, such as 8s4p, not {text!r}")
    return int(found[1] or 1), int(found[2] or 1)


positive = number(0, above=True)
fraction = number(0, 1)


def add_out(
    parser: argparse.ArgumentParser,
    help: str = "write the signals to this CSV file",
    metavar: str = "FILE.csv",
    required: bool = False,
) -> None:
    parser.add_argument("--out", type=Path, metavar=metavar, required=required, help=help)


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a self-contained page about this run")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=whole(0), default=0, metavar="N", help="seed of all noise (default: 0)")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """The flags of a command that simulates a plant. `--dt` and `--duration` are None when left to the study."""
    parser.add_argument("--duration", type=positive, metavar="S", help="seconds to simulate (default: the whole log)")
    parser.add_argument("--dt", type=positive, metavar="S", help="the solver's step in seconds")
    add_seed(parser)
    add_out(parser)
    parser.add_argument(
        "--out-rate", type=positive, default=10.0, metavar="HZ", help="samples a second to record (default: 10)"
    )
    add_report(parser)
