"""What the front end makes of a block."""

from dataclasses import dataclass
from typing import NamedTuple

from .analysis.syntax import Line
from .analysis.usage import Usage
from .assumptions import Assumptions
from .layout import FieldKey, FieldType
from .tree import Module


class Problem(NamedTuple):
    """Why a block does not take the front end. With `python_only`, numba would give it another meaning."""

    reason: str
    line: Line
    python_only: bool = False


@dataclass(frozen=True, eq=False)
class Translation:
    """With a `problem`, the module is incomplete and must not be run."""

    module: Module
    types: dict[FieldKey, FieldType]
    usage: Usage
    assigned: set[FieldKey]
    assumptions: Assumptions
    problem: Problem | None
    missing: dict[FieldKey, Line]  # attributes that are read, but do not exist
    remarks: list[str]  # on code that is valid, but likely to be a slip
