"""The smallest battery that complies on a recorded day."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...solver.results.result import Result
from .replay import Replay

if TYPE_CHECKING:
    import pandas as pd

_STEP = 2 ** (1 / 16)  # between neighbouring sizes: 4.4 %
_COARSE = 8  # steps
_DEEPEST = 96  # steps below the worst-case size: a 64th of it


@dataclass(frozen=True)
class Sizing:
    """The scores of the `swept` sizes, and those of the `smallest`, or None if not even the largest complies.

    `bounded` says that a smaller battery was tried, and failed.
    """

    swept: "pd.DataFrame"
    smallest: dict[str, Any] | None
    bounded: bool


def find_smallest(replay: Replay, controlled: Result, largest: float) -> Sizing:
    """Sweep down from `largest` (Wh) to the first size that fails, coarsely and then finely.

    The sweeps are quick ones. The size above that is then run with the real estimator, and raised until it complies.
    """
    import pandas as pd

    def swept(steps: range, quick: bool = True) -> "pd.DataFrame":
        table = replay.sweep(controlled, [largest / _STEP**step for step in steps], quick=quick)
        return table.set_axis(list(steps))

    table = swept(range(0, _DEEPEST + 1, _COARSE))
    failed = _first_failure(table)
    if 0 < failed <= _DEEPEST:
        table = pd.concat([table, swept(range(failed - _COARSE + 1, failed))]).sort_index()
    step, stride = max(_first_failure(table) - 1, 0), 1
    while True:
        (scores,) = swept(range(step, step + 1), quick=False).to_dict("records")
        if scores["complies"] or step == 0:
            smallest = {str(name): value for name, value in scores.items()} if scores["complies"] else None
            return Sizing(table.reset_index(drop=True), smallest, step < _DEEPEST)
        step, stride = max(step - stride, 0), 2 * stride


def _first_failure(table: "pd.DataFrame") -> int:
    return int(min(table.index[~table["complies"]], default=_DEEPEST + 1))
