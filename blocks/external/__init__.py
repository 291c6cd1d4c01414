"""Blocks that run the models of other tools."""

from .fmu import FMU

__all__ = ["FMU"]
