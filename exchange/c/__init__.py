"""A block or a diagram as C99 for a device."""

from .project import export_c

__all__ = ["export_c"]
