"""Forecasters of irradiance and PV power, and a synthetic sky to try them on."""

from .clouds import Clouds
from .fit import StateSpaceFit, fit_state_space
from .methods import (
    ARForecaster,
    ClearSkyPersistenceForecaster,
    EMKalmanForecaster,
    PersistenceForecaster,
    make_forecaster,
)

__all__ = [
    "ARForecaster",
    "ClearSkyPersistenceForecaster",
    "Clouds",
    "EMKalmanForecaster",
    "PersistenceForecaster",
    "StateSpaceFit",
    "fit_state_space",
    "make_forecaster",
]
