"""`compare`: several blocks in one place of one diagram, on the same noise."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...compiler.instance import ports_of
from ...core.block import Block
from ...core.checks import brief
from ...core.errors import ParameterError, SimulationError, WattloopWarning
from ...diagrams.diagram import Diagram
from ...diagrams.netlist import flatten
from ...diagrams.plotting import legend, line, literal, subplots, thin
from ..results.result import Result
from ..running import Options
from .sweep import sweep

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_ROWS = 100_000  # scored by default: plenty for a mean, and bounded for a run of any length


class Comparison(NamedTuple):
    """A row of errors for each candidate, and their signals against time for the first seed."""

    table: "pd.DataFrame"
    figure: "Figure"

    def __repr__(self) -> str:
        return self.table.to_string()

    def _repr_html_(self) -> str:
        return self.table.to_html()


@dataclass(frozen=True)
class _Score:
    """Reduces one run. A class, so that it can be sent to another process."""

    signal: str
    truth: str
    settle: float

    def __call__(self, result: Result) -> dict[str, Any]:
        estimate, truth = (result[name].reshape(len(result.time), -1) for name in (self.signal, self.truth))
        errors = estimate - truth
        scored = errors[result.time >= self.settle]
        traces = [np.array(thin(result.time, values[:, 0])) for values in (estimate, truth, errors)]
        return {
            "rmse": _rms(scored),
            "max_error": np.abs(scored).max(),
            "final_error": np.abs(result.final[self.signal] - result.final[self.truth]).max(),
            "loop_s": result.elapsed,
            "unit": result.units[self.truth],
            **dict(zip(("estimate", "truth", "errors"), traces, strict=True)),
        }


def compare(
    diagram: Diagram,
    candidates: Mapping[str, Block | Diagram] | Iterable[Block | Diagram],
    *,
    duration: float,
    dt: float,
    block: str = "estimator",
    signal: str | None = None,
    truth: str | None = None,
    settle: float = 0.0,
    seeds: int | Iterable[int] = 1,
    **options: Any,
) -> Comparison:
    """Put each candidate in the place of `block`, run it on the same noise, and score `signal` against `truth`.

    The table has the RMSE, the largest and the final absolute error, and the seconds in the loop, over all seeds. A
    candidate that fails gets a warning, and its message in the column `error`.

    Args:
        candidates: Blocks, by label or as a list.
        signal: What to score, such as "estimator.soc". By default, the block's output that has a namesake elsewhere.
        truth: What it should equal, such as "battery.soc". By default, that namesake.
        settle: Seconds at the start that do not count.
        options: Further arguments of `sweep`.

    Returns:
        The `table`, with a row for each candidate, and a `figure`.

    Example:
        >>> from wattloop import blocks, compare, diagrams
        >>> names = ("ekf", "coulomb")
        >>> candidates = {name: blocks.make_estimator(name, "paper", 0.6, sample_time=36) for name in names}
        >>> table, figure = compare(diagrams.soc_estimation(soc=0.2), candidates, duration=3600, dt=3.6)
        >>> table["rmse"].idxmin()
        'ekf'
    """
    if isinstance(candidates, str | Block) or not isinstance(candidates, Iterable):
        raise ParameterError(f"compare: candidates is {brief(candidates)}, but must be a dict or a list of blocks.")
    ticks = Options(dt).checked("compare").ticks("compare", "duration", duration)
    if not 0 <= settle <= duration:
        raise ParameterError(f"compare: settle is {settle} s, but must lie between 0 and the duration, {duration} s.")
    signal, truth = _signals(diagram, block, signal, truth)
    options = {"record": [signal, truth], "record_every": max(1, ticks // _ROWS), **options}
    runs = sweep(
        diagram,
        _Score(signal, truth, settle),
        duration=duration,
        dt=dt,
        grid={block: candidates},
        seeds=seeds,
        **options,
    )
    if runs["error"].notna().all():
        raise SimulationError(f"compare: every run failed. {runs[block].iloc[0]}: {runs['error'].iloc[0]}")
    groups = runs.groupby(block, sort=False)
    table = groups.agg(
        {
            "rmse": _rms,
            "max_error": "max",
            "final_error": "mean",
            "loop_s": "mean",
        }
    )
    if runs["error"].notna().any():
        table["error"] = groups["error"].first()
        for label, message in table["error"].dropna().items():
            warnings.warn(f"compare: {label} failed. {message}", WattloopWarning, stacklevel=2)
    return Comparison(
        table, _figure(runs[runs["error"].isna()].groupby(block, sort=False).head(1), block, signal, truth)
    )


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _signals(diagram: Diagram, block: str, signal: str | None, truth: str | None) -> tuple[str, str]:
    owner, name = diagram._owner(block)
    own = [port.name for port in owner.blocks[name].ports() if port.kind == "output"]
    signal = f"{block}.{signal}" if signal in own else signal
    if signal is not None and truth is not None:
        return signal, truth
    others = [
        f"{path}.{port.name}"
        for path, other in flatten(diagram).blocks.items()
        for port in ports_of(other).values()
        if port.kind == "output" and not f"{path}.".startswith(f"{block}.")
    ]
    for mine in [signal] if signal else [f"{block}.{name}" for name in own]:
        port = mine.rpartition(".")[2]
        matches = [other for other in ([truth] if truth else others) if other.rpartition(".")[2] == port]
        if len(matches) == 1 or (truth and len(own) == 1):
            return mine, truth or matches[0]
    raise ParameterError(
        f"compare: it is not clear which output of {block} to score against what. "
        f'Name both, such as signal="{block}.{own[0] if own else "soc"}", truth="battery.soc".'
    )


def _figure(runs: "pd.DataFrame", block: str, signal: str, truth: str) -> "Figure":
    figure, (top, bottom) = subplots(2, managed=True)
    for label, estimate, errors in zip(runs[block], runs["estimate"], runs["errors"], strict=True):
        line(top, estimate[0], estimate[1], str(label))
        line(bottom, errors[0], errors[1], str(label))
    time, values = runs["truth"].iloc[0]
    line(top, time, values, truth, color="black", linestyle="--")
    unit = f" ({runs['unit'].iloc[0]})" if runs["unit"].iloc[0] else ""
    top.set_ylabel(literal(signal.rpartition(".")[2] + unit))
    bottom.set(xlabel="time (s)", ylabel=literal(f"error{unit}"))
    legend(top)
    return figure
