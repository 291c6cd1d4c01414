"""A block or a diagram as an FMU for co-simulation by FMI 2.0."""

from .packing import export_fmu

__all__ = ["export_fmu"]
