"""A table of SOC and open-circuit voltage, as a datasheet or a spreadsheet gives it."""

import re
from pathlib import Path

from charset_normalizer import from_bytes

from ..core.errors import FileError

_LARGEST = 1_000_000  # bytes
_SOC, _VOLTS = re.compile(r"soc|state.of.charge", re.I), re.compile(r"ocv|volt|^[uv]\b|^[uv]_", re.I)


def read_ocv_table(path: Path) -> tuple[list[float], list[float]] | None:
    """The SOCs and the voltages (V) of a text file. None if it is no such table, as a log with its time is not."""
    if not path.is_file() or path.stat().st_size > _LARGEST:
        return None
    lines = str(from_bytes(path.read_bytes()).best() or "").lstrip("\ufeff").splitlines()
    rows = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" ,;\t") and line[0] != "#"]
    header = rows[0][1] if rows else ""
    separator = next((each for each in "\t;," if each in header), None)
    names = [name.strip(' "') for name in header.split(separator)]
    soc = next((i for i, name in enumerate(names) if _SOC.search(name)), None)
    volts = next((i for i, name in enumerate(names) if _VOLTS.search(name) and i != soc), None)
    if soc is None or volts is None or re.search("time|current", header, re.I):
        return None
    socs, values = [], []
    for number, line in rows[1:]:
        cells = [cell.strip(' "%').replace(",", ".") for cell in line.split(separator)]
        try:
            socs.append(float(cells[soc]))
            values.append(float(cells[volts]) / (1000 if "mv" in names[volts].lower() else 1))
        except (ValueError, IndexError):
            raise FileError(f"{path}, line {number}: it needs a number for the SOC and one for the OCV.") from None
    return socs, values
