"""The three papers' experiments, to run from a script with your own settings and methods."""

from .experiments import forecast, mppt, soc
from .reproduction import Reproduction

__all__ = ["Reproduction", "forecast", "mppt", "soc"]
