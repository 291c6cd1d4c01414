"""Maximum power point trackers. All have the same ports, so `Diagram.replace` swaps them."""

from .adaptive import AdaptiveTracker
from .catalogue import make_tracker
from .climbers import DPPerturbObserve, IncrementalConductance, PerturbObserve
from .global_search import GlobalTracker
from .power_point import PowerPointModel, RBUKFTracker, UKFTracker
from .tracker import Tracker

__all__ = [
    "AdaptiveTracker",
    "DPPerturbObserve",
    "GlobalTracker",
    "IncrementalConductance",
    "PerturbObserve",
    "PowerPointModel",
    "RBUKFTracker",
    "Tracker",
    "UKFTracker",
    "make_tracker",
]
