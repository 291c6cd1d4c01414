"""A report's files: CSV tables, PNG figures and the page."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import FileError
from ..core.files import PathLike, atomic_path, check_writable, plain_text, write_text
from .report import Report, Signals, with_index_as_columns

ROWS_AT_ONCE = 20_000


def write_csv(path: PathLike, columns: Signals) -> None:
    """Write named columns atomically. A missing number is an empty cell, and no text can run as a formula."""
    import numpy as np

    if hasattr(columns, "index"):
        columns = with_index_as_columns(columns)  # type: ignore[arg-type]
    named = [(plain_text(str(name)), np.asarray(values)) for name, values in columns.items()]
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(name for name, _ in named)
        for start in range(0, max((len(values) for _, values in named), default=0), ROWS_AT_ONCE):
            writer.writerows(zip(*(_cells(values[start : start + ROWS_AT_ONCE]) for _, values in named), strict=True))


def _cells(values: Any) -> list[str]:
    if values.dtype.kind == "f":
        # Fifteen digits keep a Unix time to 10 microseconds, and drop the binary residue of 0.1 * 3.
        return [f"{value:.15g}" if value == value else "" for value in values.tolist()]
    return [
        plain_text(value) if isinstance(value, str) else "" if value is None or value != value else str(value)
        for value in values
    ]


def write_page(path: PathLike, report: Report) -> None:
    """Write the report as one HTML file that needs no other."""
    from .page import render

    write_text(path, render(report, _images(report)))


def check_folder(folder: Path, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a folder that cannot be created or written. Nothing is created yet."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise FileError(f"{existing} is a file. Give the name of a folder to write into.")
    if existing == folder:
        check_writable(folder / "index.html", inputs)
    else:
        check_writable(existing / folder.absolute().relative_to(existing).parts[0])


def write_folder(path: PathLike, report: Report, inputs: Sequence[PathLike] = ()) -> Path:
    """Write each figure, each table and the page into a folder, and return the page's path."""
    from .page import render

    check_folder(folder := Path(path), inputs)
    images = _images(report)
    folder.mkdir(parents=True, exist_ok=True)
    for name in [*(f"{name}.png" for name in images), *(f"{table.name}.csv" for table in report.tables)]:
        check_writable(folder / name, inputs)
    for name, image in images.items():
        with atomic_path(folder / f"{name}.png") as temporary:
            temporary.write_bytes(image)
    for table in report.tables:
        write_csv(folder / f"{table.name}.csv", table.frame)
    write_text(folder / "index.html", render(report, images))
    return folder / "index.html"


def _images(report: Report) -> dict[str, bytes]:
    from ..diagrams import drawing
    from ..diagrams.plotting import style, to_png

    with style():
        images = {plot.name: to_png(plot.draw()) for plot in report.plots}
    if report.diagram is not None and (picture := drawing.to_png(report.diagram)):
        images["diagram"] = picture
    return images
