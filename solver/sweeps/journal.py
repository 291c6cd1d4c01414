"""The results file of a sweep: one line of JSON for each finished run, after a header line."""

import json
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import FileError, WattloopWarning
from ...core.files import PathLike, check_writable, write_text
from .job import Outcome

FORMAT, VERSION = "wattloop sweep", 1


class Journal:
    """Lines are only ever appended, so a crash costs at most the last one. `done` has the runs that succeeded."""

    def __init__(self, path: PathLike, setting: str, reduction: str) -> None:
        check_writable(path)
        self.path = Path(path)
        self.done: dict[str, Outcome] = {}
        header = {"format": FORMAT, "version": VERSION, "setting": setting, "reduce": reduction}
        if self.path.exists() and self.path.stat().st_size:
            self._read(header)
        else:
            write_text(path, json.dumps(header) + "\n")

    def append(self, outcomes: dict[str, Outcome]) -> None:
        try:
            rows = [{"run": key, "values": values, "error": error} for key, (values, error) in outcomes.items()]
            text = "".join(json.dumps(row, default=_encode) + "\n" for row in rows)
            with self.path.open("a", encoding="utf-8") as file:
                file.write(text)
        except (TypeError, ValueError, OSError) as error:
            raise FileError(
                f"{self.path} cannot take a run's results: {error}. It needs room, and a `reduce` that returns "
                "numbers, text and arrays."
            ) from None

    def _read(self, expected: dict[str, Any]) -> None:
        with self.path.open("rb+") as file:
            self._check_header(_parsed(file.readline(2**16)), expected)
            line = b"\n"
            for line in file:
                row = _parsed(line)
                if isinstance(row.get("values"), dict) and row.get("error") is None:
                    self.done[str(row.get("run"))] = Outcome(row["values"])
            if not line.endswith(b"\n"):
                file.seek(0, os.SEEK_END)
                file.write(b"\n")

    def _check_header(self, header: dict[str, Any], expected: dict[str, Any]) -> None:
        if header.get("format") != FORMAT or not isinstance(header.get("version"), int):
            raise FileError(f"{self.path} exists, and is not a sweep's results file. Choose another name.")
        if header["version"] > VERSION:
            raise FileError(f"{self.path} has format version {header['version']}, newer than ours. Upgrade wattloop.")
        if header.get("setting") != expected["setting"]:
            raise FileError(
                f"{self.path} belongs to a sweep with another diagram, duration, dt or recording. "
                "Choose another name, or delete it to start anew."
            )
        if header.get("reduce") != expected["reduce"]:
            message = f"{self.path} was begun with another `reduce`. Its rows are kept; delete it to compute them anew."
            warnings.warn(message, WattloopWarning, stacklevel=5)


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"__array__": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"it holds a {type(value).__name__}")


def _parsed(line: bytes) -> dict[str, Any]:
    """A damaged line counts as empty, so its run is done again."""
    try:
        row = json.loads(
            line, object_hook=lambda found: np.array(found["__array__"]) if "__array__" in found else found
        )
    except (ValueError, RecursionError):
        return {}
    return row if isinstance(row, dict) else {}
