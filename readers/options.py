"""The overrides of `read_log`, checked once."""

import codecs
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from zoneinfo import ZoneInfo

from ..core.errors import ParameterError, suggest
from .vocabulary import COLUMNS, UNITS, Unit, unit_of

SIGNS = ("charge-positive", "discharge-positive", "from-voltage")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_JUMPS = ("sort", "join")
ROLES = ("time", *COLUMNS, "energy", "state")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Options:
    """See `read_log`."""

    columns: Mapping[str, str | int]
    units: Mapping[str, str]
    sign: str | None
    date_order: str | None
    timezone: str | None
    time_jumps: str | None
    row_step: float | None
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    missing: Sequence[float]

    def __post_init__(self) -> None:
        self._check_mappings()
        self._check_numbers()
        self._check_text()
        choices = {"sign": SIGNS, "date_order": DATE_ORDERS, "time_jumps": TIME_JUMPS, "decimal": (".", ",")}
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                listed = " or ".join(map(repr, allowed))
                raise ParameterError(f"read_log: {name} is {getattr(self, name)!r}. Use {listed}.")

    def unit(self, quantity: str) -> Unit | None:
        return unit_of(self.units[quantity]) if quantity in self.units else None

    def _check_mappings(self) -> None:
        for name, example in (("columns", "I/mA"), ("units", "mA")):
            if not isinstance(getattr(self, name), Mapping):
                raise ParameterError(f"read_log: {name} must be a dict, such as {{'current': {example!r}}}.")
        roles = {column.casefold(): role for role, column in {**COLUMNS, "time": "time_s"}.items()}
        roles |= {role: role for role in ROLES}
        self.columns = {roles.get(str(key).casefold(), key): name for key, name in self.columns.items()}
        for role in self.columns:
            if role not in ROLES:
                raise ParameterError(f"read_log: {role!r} is not a quantity. {suggest(role, ROLES)}")
        self.units = {roles.get(str(key).casefold(), str(key)): str(unit) for key, unit in self.units.items()}
        for key, spelled in self.units.items():
            unit = unit_of(spelled)
            if unit is None or (key in ROLES and unit.quantity != key and (key, unit.quantity) != ("power", "energy")):
                known = [symbol for symbol, other in UNITS.items() if key not in ROLES or other.quantity == key]
                raise ParameterError(f"read_log: {spelled!r} is not a unit of {key}. Use {', '.join(known)}.")

    def _check_numbers(self) -> None:
        step: object = self.row_step
        if step is not None and not (isinstance(step, Real) and 0 < float(step) < math.inf):
            raise ParameterError(f"read_log: row_step is {step!r}. Give the seconds between rows, above 0.")
        try:
            given: object = self.missing
            self.missing = [float(given)] if isinstance(given, Real | str) else [float(x) for x in self.missing]
        except (TypeError, ValueError):
            raise ParameterError(f"read_log: missing is {self.missing!r}. Give numbers, such as [-99].") from None

    def _check_text(self) -> None:
        if self.separator is not None:
            self.separator = _SEPARATOR_NAMES.get(self.separator, str(self.separator))
            if len(self.separator) != 1 or not self.separator.isascii() or self.separator in '\r\n"\0':
                raise ParameterError(f"read_log: separator is {self.separator!r}. Give one character, tab or space.")
        try:
            codecs.decode(b"", self.encoding or "utf-8")
            b"    ".decode(self.encoding or "utf-8", errors="replace")
        except (LookupError, TypeError, ValueError):
            raise ParameterError(f"read_log: encoding {self.encoding!r} is unknown. Give one like cp1252.") from None
        try:
            ZoneInfo(self.timezone or "UTC")
        except (LookupError, TypeError, ValueError, OSError):
            raise ParameterError(
                f"read_log: timezone {self.timezone!r} is unknown. Give a name like Europe/Berlin or UTC."
            ) from None
