"""Exchanging blocks and diagrams with bdsim."""

from .exporting import add_to_bdsim, to_bdsim
from .importing import from_bdsim

__all__ = ["add_to_bdsim", "from_bdsim", "to_bdsim"]
