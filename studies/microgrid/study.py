"""One day of the microgrid, under each way of controlling it."""

from dataclasses import dataclass
from typing import Any

from ...blocks.general import Stairs
from ...blocks.grid.sizing import worst_case_battery
from ...core.errors import ParameterError
from ...core.timing import last_tick, whole_ticks
from ...diagrams.diagram import Diagram
from ...diagrams.ready.microgrid import microgrid
from ...solver.results.result import Result
from ...solver.simulate import simulate
from .replay import Replay, to_record
from .scores import available_power, score
from .smallest import Sizing, find_smallest

NO_BATTERY, PLAIN, FORECAST, NEIGHBOURS = "no battery", "plain limiter", "forecast", "forecast, neighbours"
_OF_THE_PLANT = ("irradiance", "tracker", "power", "neighbours", "plant")


@dataclass(frozen=True)
class Study:
    """The `diagram` as asked for and its `result`; `chosen` names its controller among the `scores` and `sizings`."""

    diagram: Diagram
    result: Result
    chosen: str
    scores: dict[str, dict[str, float]]
    sizings: dict[str, Sizing]


def study_microgrid(duration: float, dt: float, seed: int = 0, *, sizing: bool = True, **options: Any) -> Study:
    """Run `diagrams.microgrid(**options)`, then the same day with less: no neighbours, no forecast, no battery.

    With `sizing`, also find each controller's smallest battery. That needs the estimator by its name.
    """
    if sizing and not isinstance(options.get("estimator", ""), str):
        raise ParameterError(
            "study_microgrid: an estimator block fits one battery only. Name one, or set sizing=False."
        )
    d = microgrid(**options)
    controller = d["control.controller"]
    period = controller.sample_time
    rows = last_tick(duration, period)
    if rows < 1:
        raise ParameterError(f"The microgrid decides every {period:g} s, so a run of {duration:g} s is too short.")
    every = whole_ticks("microgrid", "period", period, dt)
    method = "heun" if "plant.regulator" in d else "euler"
    result = simulate(d, rows * period, dt, seed=seed, record=to_record(d), record_every=every, method=method)

    kept = {name: value for name, value in options.items() if name not in _OF_THE_PLANT}
    kept |= {"rated": controller.rated, "ramp": controller.ramp, "period": period}
    replay = Replay(Stairs(result.time, available_power(result), unit="W"), kept, seed)
    chosen = NEIGHBOURS if "neighbours" in d["control"].inputs else FORECAST if "control.forecaster" in d else PLAIN
    runs = {PLAIN: result if chosen == PLAIN else replay.run(forecaster=None)}
    if chosen == NEIGHBOURS:
        runs[FORECAST] = replay.run()
    runs[chosen] = result
    scores = {NO_BATTERY: replay.without_battery()} | {name: score(run) for name, run in runs.items()}

    sizings = {}
    if sizing and scores[NO_BATTERY]["violations"]:
        limits = controller.rated, controller.ramp, controller.soc_low, controller.soc_high, period
        largest = worst_case_battery(d["storage.battery"].model, *limits)
        sizings = {name: find_smallest(replay, run, largest) for name, run in runs.items()}
    return Study(d, result, chosen, scores, sizings)
