"""Cells, batteries, their loads and chargers, and estimators of their state of charge."""

from .battery import Battery
from .catalogue import load_cell
from .cccv import CCCV
from .cell import TwoRC
from .counter import CoulombCounter
from .driving import DriveCycle, Vehicle
from .estimators import make_estimator
from .fit import fit_cell
from .joint import JointEstimator
from .protected import LoadDisconnect, ProtectedBattery

__all__ = [
    "CCCV",
    "Battery",
    "CoulombCounter",
    "DriveCycle",
    "JointEstimator",
    "LoadDisconnect",
    "ProtectedBattery",
    "TwoRC",
    "Vehicle",
    "fit_cell",
    "load_cell",
    "make_estimator",
]
