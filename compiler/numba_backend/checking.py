"""Comparing what numba made of a method with the interpreter, on the inputs of the run."""

import io
import threading
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from typing import Any

import numpy as np

from ..layout import Layout, Memory, window

FIRST_CALLS = 40  # of each method are compared, and then one in each chunk of the run
_TOLERANCE = 1e-7  # of the largest entry of a field


def disagreement(memory: Memory, layout: Layout, interpreted: Callable[[], None], compiled: Any) -> str | None:
    """Run a method both ways from the same state. `memory` is the part's, and keeps numba's result if both agree.

    Otherwise it keeps Python's, and this returns what differs. What the interpreter raises is passed on.
    """
    before = memory.copy()
    alone = threading.active_count() == 1 or threading.current_thread() is threading.main_thread()
    with redirect_stdout(io.StringIO()) if alone else nullcontext():  # or a `print` would show twice
        interpreted()
    expected, memory[:] = memory.copy(), before
    fault = (
        "it raises, where Python does not"
        if compiled.ctypes(memory.ctypes.data_as(compiled.ctypes.argtypes[0]), 0)
        else None
    )
    for name, entry in layout.leaves().items():
        ours, theirs = window(expected, entry), window(memory, entry)
        size = np.abs(ours[np.isfinite(ours)]).max(initial=0) if entry.type.kind == "float" else 0
        close = np.isclose(theirs, ours, 0, _TOLERANCE * size + 1e-12, equal_nan=True) if size else ours == theirs
        if fault is None and not (close | np.isclose(theirs, ours, 0, 1e-12, equal_nan=True)).all():
            fault = f"it gives self.{name} = {theirs[~close].flat[0]:g}, where Python gives {ours[~close].flat[0]:g}"
    if fault:
        memory[:] = expected
    return fault
