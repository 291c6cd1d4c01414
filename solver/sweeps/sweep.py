"""`sweep`: many runs of one diagram, reduced to a table."""

import os
import pickle
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Any

from ...core.checks import brief, whole
from ...core.errors import Interrupted, ParameterError
from ...core.files import PathLike
from ...core.interrupts import interrupts_go_to
from ...diagrams.diagram import Diagram
from ..progress import Progress
from ..results.result import Result
from ..running import Options
from .cases import Case, Grid, make_cases
from .job import AHEAD, Job, Outcome, run_cases
from .journal import Journal

if TYPE_CHECKING:
    import pandas as pd

_BATCH_SECONDS = 0.1


def sweep(
    diagram: Diagram,
    reduce: Callable[[Result], Any] | None = None,
    *,
    duration: float,
    dt: float,
    grid: Grid | Sequence[Grid] | None = None,
    random: Mapping[str, Any] | None = None,
    draws: int | None = None,
    draw_seed: int = 0,
    seeds: int | Iterable[int] = 1,
    record: Iterable[str] | None = None,
    record_every: int = 1,
    method: str = "rk4",
    engine: str = "compiled",
    algebraic: str = "error",
    workers: int | None = None,
    executor: Any = None,
    results: PathLike | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Run a diagram for every combination of values, draws and seeds. The table has a row for each run.

    Its columns are the paths, `seed`, what `reduce` returned, and `error`, which is missing where all went well.

    Args:
        reduce: Turns a run's `Result` into a number (the column `value`) or a dict. By default, the final outputs.
        grid: For each path, a list of values or a dict of them by label. A path names a parameter ("pid.kp") or a
            block to swap ("estimator"). A list of grids runs one after the other, for values that belong together.
        random: For each path, (low, high), a scipy.stats distribution, or a function of a NumPy generator.
        draws: How many sets of random values to draw, from `draw_seed`.
        seeds: The seeds of the noise, or how many, counting from 0.
        workers: Threads; by default one for each core.
        executor: A `concurrent.futures` executor or a Dask client, to use instead of threads.
        results: A file that keeps each finished run. Called again with it, the sweep does only the rest.

    The other arguments are those of `simulate`. Ctrl-C raises an error whose `result` is the table so far.

    Example:
        >>> from wattloop import Diagram, blocks, sweep
        >>> d = Diagram()
        >>> d.connect(d.add("speed", blocks.Constant(1.0)), d.add("distance", blocks.Integrator()))
        >>> table = sweep(d, lambda result: result.final["distance"], duration=4, dt=1, grid={"speed.value": [1, 3]})
        >>> table["value"].tolist()
        [4.0, 12.0]
    """
    if not isinstance(diagram, Diagram) or not (reduce is None or callable(reduce)):
        raise ParameterError("sweep: give a Diagram, then a function of a Result. The other arguments go by keyword.")
    record = [] if reduce is None and record is None else record
    options = Options(dt, record, record_every, method, engine, algebraic).checked("sweep")
    job = Job(diagram.copy(), reduce, options, options.ticks("sweep", "duration", duration))
    cases = make_cases(diagram, grid, random, draws, seeds, draw_seed)
    workers = _cores() if workers is None else whole("sweep", "workers", workers, at_least=1)
    journal = None if results is None else Journal(results, job)
    done = journal.finished(cases) if journal else {}
    todo = [case for case in cases if case.number not in done]
    finished = len(cases) - len(todo)
    try:
        with (
            interrupts_go_to(),
            Progress(0, len(cases), progress, "Sweeping") as bar,
            closing(_run(job, todo, workers, executor)) as runs,
        ):
            for outcomes in runs:
                done |= {case.number: outcome for case, outcome in outcomes.items()}
                if journal:
                    journal.append(outcomes)
                bar.show(finished := finished + len(outcomes))
    except KeyboardInterrupt:
        resume = f" Call it again to resume from {results}." if journal else ""
        error = Interrupted(f"The sweep was interrupted after {finished} of {len(cases)} runs.{resume}")
        error.result = _table([case for case in cases if case.number in done], done)
        raise error from None
    return _table(cases, done)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(job: Job, cases: list[Case], workers: int, executor: Any) -> Generator[dict[Case, Outcome], None, None]:
    """The outcomes, by case, as they come."""
    with ExitStack() as stack:
        if executor is None and workers > 1:
            executor = stack.enter_context(ThreadPoolExecutor(workers, "wattloop"))
        elif hasattr(executor, "get_executor"):  # a Dask client
            workers = max(sum(executor.nthreads().values()), workers)
            executor = executor.get_executor(pure=False)
        elif executor is not None and not hasattr(executor, "submit"):
            raise ParameterError(f"sweep: executor is {brief(executor)}, but must be an Executor or a Dask client.")
        stack.callback(job.close)
        if executor is None:
            for number, case in enumerate(cases, start=1):
                yield from _keyed([case], run_cases(job, [case], cases[number : number + AHEAD]))
        else:
            yield from _run_on(executor, job, cases, max(workers, getattr(executor, "_max_workers", 0)))


def _run_on(executor: Any, job: Job, cases: list[Case], workers: int) -> Iterator[dict[Case, Outcome]]:
    """Keep every worker busy, with batches just large enough to hide the cost of sending one."""
    pending: dict[Future[Any], list[Case]] = {}
    start, size = 0, 1
    try:
        while pending or start < len(cases):
            while start < len(cases) and len(pending) < 2 * workers:
                batch = cases[start : start + max(1, min(size, (len(cases) - start) // (4 * workers)))]
                pending[_submit(executor, job, batch)] = batch
                start += len(batch)
            for future in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                batch = pending.pop(future)
                try:
                    outcomes, seconds = future.result()
                    size = max(1, min(2 * size, int(len(batch) * _BATCH_SECONDS / max(seconds, 1e-6))))
                except Exception as error:
                    outcomes = [Outcome({}, f"{type(error).__name__}: {error}")] * len(batch)
                yield from _keyed(batch, outcomes)
    finally:
        for future in pending:
            future.cancel()


def _submit(executor: Any, job: Job, batch: list[Case]) -> Future[Any]:
    try:
        future: Future[Any] = executor.submit(_timed, *_sendable(executor, job, batch))
    except RuntimeError as error:  # a pool that a dead worker has broken: the finished rows are still good
        future = Future()
        future.set_exception(error)
    return future


class _ByValue:
    """Arrives in another process as its `content`, with any function or class that the process could not import."""

    def __init__(self, content: object) -> None:
        import cloudpickle

        self._data = cloudpickle.dumps(content)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._data,)


def _sendable(executor: Any, job: Job, batch: list[Case]) -> tuple[Any, Any]:
    """Plain pickle sends a notebook's function by its name, which a worker that did not fork has never heard."""
    if isinstance(executor, ProcessPoolExecutor):
        with suppress(Exception):  # it uses something that cannot be sent, which a forked worker may have all the same
            return _ByValue(job), _ByValue(batch)
    return job, batch


def _timed(job: Job, batch: list[Case]) -> tuple[list[Outcome], float]:
    began = time.perf_counter()
    return run_cases(job, batch), time.perf_counter() - began


def _keyed(batch: list[Case], outcomes: list[Outcome]) -> Iterator[dict[Case, Outcome]]:
    yield dict(zip(batch, outcomes, strict=False))
    if len(outcomes) < len(batch):
        raise KeyboardInterrupt


def _table(cases: list[Case], done: dict[int, Outcome]) -> "pd.DataFrame":
    import pandas as pd

    settings = [{choice.path: choice.label for choice in case.choices} for case in cases]
    taken = [*dict.fromkeys(path for row in settings for path in row), "seed"]
    values = [
        {
            f"{name}_value" if name in taken or name == "error" else name: value
            for name, value in done[case.number].values.items()
        }
        for case in cases
    ]
    names = dict.fromkeys(name for row in values for name in row)
    rows = [
        {**setting, "seed": case.seed, **value, "error": done[case.number].error}
        for case, setting, value in zip(cases, settings, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*taken, *names, "error"])
