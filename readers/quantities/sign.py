"""Making charge positive: from an override, a state column, or the voltage's response to the current."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from ..options import Options
from ..samples import Floats, filled, finite, median, peak
from ..table import Column, Table
from ..vocabulary import WORDS, has_word, words_of

_EVIDENCE_ROWS = 500_000
ASSUMED = "taken as charge positive, with no evidence either way"
UNTOUCHED = "left as it is: this seems to be a generator's current"


def signed_current(
    table: Table, roles: dict[str, Column], values: dict[str, Floats], options: Options
) -> tuple[Floats, str]:
    """The current with charge positive, and how the file had it."""
    current, voltage, name = values["current"], values.get("voltage"), words_of(roles["current"].name)
    if options.sign == "charge-positive":
        return current, "charge positive, as given"
    if options.sign == "discharge-positive":
        return 0.0 - current, "discharge positive, as given; reversed"
    if options.sign == "from-voltage":
        if voltage is None:
            raise table.error("--sign from-voltage needs a voltage. Name it with --map voltage=COLUMN.")
        return _by_runs(table, current, voltage), "unsigned; each run is signed by the voltage's response"
    if peak(current) == 0:
        return current, "no current flows"
    if _is_a_generators(table, roles, name):
        return current, UNTOUCHED
    if (state := _state_column(table, options)) and (signed := _by_state(current, *state)):
        return signed
    response = 0 if voltage is None else _response(table, current, voltage)
    if response < 0:
        return 0.0 - current, "discharge positive, as the voltage's response shows; reversed"
    if response > 0:
        return current, "charge positive, as the voltage's response shows"
    if has_word("discharge|dchg|load", name) and not has_word("charge|chg", name) and median(current) >= 0:
        return 0.0 - current, "discharge positive, by the column's name; reversed"
    return current, ASSUMED


def _is_a_generators(table: Table, roles: dict[str, Column], name: str) -> bool:
    """By its own name, or by the company of a plant's columns in a log that names no battery."""
    if has_word(WORDS["battery"], name):
        return False
    if "irradiance" in roles or has_word(WORDS["solar"], name):
        return True
    others = " ".join(words_of(column.name) for column in table.columns)
    return has_word(WORDS["plant"], others) and not has_word(f"{WORDS['battery']}|soc|charge|capacity", others)


def _state_column(table: Table, options: Options) -> tuple[str, Floats] | None:
    """The name of the column that says charge or discharge, and +1, -1 or NaN for each row."""
    given = "state" in options.columns
    for column in [table.find(options.columns["state"])] if given else table.columns:
        named = given or re.fullmatch(WORDS["state"]["names"], words_of(column.name))
        if column.numeric:
            if given and np.isin(finite(column.values), (-1, 0, 1)).all() and (column.values < 0).any():
                return column.name, np.where(column.values == 0, np.nan, column.values)
        elif len(set(column.values[:1000])) < 50:
            codes, labels = pd.factorize(column.values)
            directions = np.array([*(_direction(label) for label in labels[:1000]), np.nan])
            # Under another name both words must occur: a column of "C" may be the unit of a temperature.
            if len(labels) <= 1000 and len(set(finite(directions))) >= (1 if named else 2):
                return column.name, directions[codes]
    if given:
        raise table.error(
            f"the column {options.columns['state']!r} does not say charge or discharge (C and D, or 1 and -1). "
            "Choose another, or use --sign."
        )
    return None


def _direction(label: object) -> float:
    text = str(label).strip().casefold()[:60]
    if re.fullmatch(WORDS["state"]["discharge"], text):
        return -1.0
    return 1.0 if re.fullmatch(WORDS["state"]["charge"], text) else np.nan


def _by_state(current: Floats, name: str, directions: Floats) -> tuple[Floats, str] | None:
    charging, discharging = np.nansum(current[directions > 0]), np.nansum(current[directions < 0])
    if charging == discharging == 0:
        return None
    if charging >= 0 >= discharging:
        return current, f"charge positive, as {name!r} shows"
    if discharging >= 0 >= charging and (charging < 0 or (current < -0.02 * peak(current)).any()):
        return 0.0 - current, f"discharge positive, as {name!r} shows; reversed"
    # A row that closes a step often has a state of its own, and still the step's current.
    held = pd.Series(directions).ffill().to_numpy()
    flowing = np.isfinite(directions) | (np.isfinite(held) & (np.abs(current) > 0.02 * peak(current)))
    return np.where(flowing, held * np.abs(current), current) + 0.0, f"unsigned; the sign is taken from {name!r}"


def _response(table: Table, current: Floats, voltage: Floats) -> int:
    """+1 if a positive current raises the voltage, -1 if it lowers it, 0 if the log does not tell."""
    level = 0.1 * peak(current)
    first = max(int(((current > level) | (current < -level)).argmax()) - 100, 0)
    current, voltage = current[first : first + _EVIDENCE_ROWS], voltage[first : first + _EVIDENCE_ROWS]
    rows = np.flatnonzero(np.isfinite(current) & np.isfinite(voltage))
    current, voltage = current[rows], voltage[rows]
    if len(rows) < 3:
        return 0
    if min(current.max(), -current.min()) < 0.02 * peak(current):
        runs = [(start, direction) for start, _, direction in _runs(current, voltage) if direction]
        if others := [start for start, direction in runs if direction != runs[0][1]]:
            raise table.error(
                "the current has one sign throughout, yet it raises the voltage in some runs and lowers it in others. "
                "Use --map state=COLUMN or --sign from-voltage, or else --sign charge-positive or discharge-positive.",
                first + rows[others[0]],
            )
    return _step_response(current, voltage) or _drift(current, voltage)


def _step_response(current: Floats, voltage: Floats) -> int:
    steps, moves = np.diff(current), np.pad(np.diff(voltage), 1)
    large = np.flatnonzero(np.abs(steps) > 0.1 * peak(current))
    if not len(large):
        return 0
    # Some loggers read the voltage a row before or after the current, so take the alignment that answers most.
    moves = max((moves[shift:][: len(steps)] for shift in range(3)), key=lambda m: abs(steps[large] @ m[large]))
    products, energy = steps[large] * moves[large], steps[large] @ steps[large]
    noise = 1.5 * median(np.abs(moves - products.sum() / energy * steps))
    agreed = abs(products.sum()) > 0.6 * np.abs(products).sum()
    clear = abs(products.sum()) > 4 * noise * np.sqrt(energy)
    return int(np.sign(products.sum())) if agreed and clear else 0


def _drift(current: Floats, voltage: Floats) -> int:
    """With no steps to go by: a steady charge raises the voltage."""
    third = len(voltage) // 3
    rise = voltage[-third:].mean() - voltage[:third].mean()
    steady = abs(current.sum()) > 0.9 * np.abs(current).sum() and np.abs(current[-third:]).mean() > 0.5 * peak(current)
    clear = abs(rise) > max(3 * median(np.abs(np.diff(voltage))), 0.001 * abs(voltage[0]))
    return int(np.sign(rise * current.sum())) if steady and clear else 0


def _runs(current: Floats, voltage: Floats) -> list[tuple[int, int, int]]:
    """Each stretch of flowing current, with +1 or -1 if its voltage is clearly above or below the rests beside it."""
    flowing = np.abs(current) > 0.01 * peak(current)
    edges = [0, *(np.flatnonzero(np.diff(flowing)) + 1), len(current)]
    margin = max(0.003 * abs(median(voltage)), 6 * median(np.abs(np.diff(voltage))))
    runs = []
    for start, end in pairwise(edges):
        if flowing[start]:
            # Each end is compared with its own rest, two rows in, in case the voltage is read late.
            ends = [(min(start + 1, end - 1), start - 1), (end - 1, min(end + 1, len(current) - 1))]
            rises = [voltage[inner] - voltage[rest] for inner, rest in ends if rest >= 0 and not flowing[rest]]
            clear = {int(np.sign(rise)) for rise in rises if abs(rise) > margin}
            runs.append((start, end, clear.pop() if len(clear) == 1 and end - start > 2 else 0))
    return runs


def _by_runs(table: Table, current: Floats, voltage: Floats) -> Floats:
    signed = current.copy()
    voltage = filled(voltage)
    for start, end, direction in _runs(filled(current), voltage):
        if end - start == len(current):
            raise table.error("the current never rests, so the voltage cannot show its sign. Use --map state=COLUMN.")
        rest = voltage[start - 1] if start else voltage[min(end, len(voltage) - 1)]
        signed[start:end] = np.abs(current[start:end]) * (direction or np.sign(voltage[start:end].mean() - rest))
    return signed


def net_counter(time: Floats, current: Floats, counter: Floats, trusted: bool) -> Floats | None:
    """The counter with charge positive, if it is a running net count. Many testers count each step up from zero."""
    flow, moves = np.diff(time) * (current[1:] + current[:-1]) / 7200, np.diff(counter)
    agreement = np.nansum(np.sign(flow) * moves)
    if not trusted:
        if agreement == 0:
            return None
        # A reset shows as a move that no current accounts for.
        stray = np.nansum(np.abs(moves - np.sign(agreement) * flow))
        if not stray < 0.25 * np.nansum(np.abs(flow)) or np.nanmax(np.abs(moves) - 3 * np.abs(flow)) > 0.02 * peak(
            counter
        ):
            return None
    return 0.0 - counter if agreement < 0 else counter
