"""The trackers by their command-line names."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from ...core.errors import ParameterError, suggest
from ..pv import SingleDiode
from .adaptive import AdaptiveTracker
from .climbers import DPPerturbObserve, IncrementalConductance, PerturbObserve
from .global_search import GlobalTracker
from .power_point import RBUKFTracker, UKFTracker
from .tracker import Tracker

TRACKERS: Mapping[str, type[Tracker]] = MappingProxyType(
    {
        "rbukf": RBUKFTracker,
        "ukf": UKFTracker,
        "po": PerturbObserve,
        "dp-po": DPPerturbObserve,
        "inccond": IncrementalConductance,
        "adaptive": AdaptiveTracker,
        "global": GlobalTracker,
    }
)


def make_tracker(name: str, module: SingleDiode, series: int = 1, parallel: int = 1, **options: Any) -> Tracker:
    """The tracker of this name, scaled to an array of `module`. `options` are that tracker's parameters."""
    if not isinstance(name, str) or name not in TRACKERS:
        raise ParameterError(f"There is no tracker {name!r}. {suggest(name, TRACKERS)}")
    return TRACKERS[name](module, series, parallel, **options)
