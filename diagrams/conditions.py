"""What `Diagram.add` can ask of a block or a subsystem: when it runs."""

from dataclasses import dataclass
from typing import Any

from ..core.block import Block
from ..core.checks import brief, one_of
from ..core.edges import EDGES
from ..core.errors import ParameterError


@dataclass(frozen=True)
class Conditions:
    sample_time: float | None = None
    sample_offset: float = 0.0
    enable: bool = False
    trigger: str | None = None

    def checked(self, name: str) -> "Conditions":
        if not isinstance(self.enable, bool):
            raise ParameterError(
                f"{name}: enable is {brief(self.enable)}. Give True, and wire the signal to its input."
            )
        if self.trigger is not None:
            one_of(name, "trigger", self.trigger, EDGES)
        for parameter in ("sample_time", "sample_offset"):
            Block._parameters()[parameter].accept(name, parameter, getattr(self, parameter))
        if self.sample_offset and self.sample_time is None:
            raise ParameterError(f"{name}: sample_offset shifts a sample time. Give sample_time too.")
        return self

    @property
    def is_gated(self) -> bool:
        return self.enable or self.trigger is not None

    def timed(self, path: str, block: Block, always: bool = False) -> Block:
        """The block at this sample time. Unless `always`, one that has its own keeps that."""
        if self.sample_time is None or (block.sample_time is not None and not always):
            return block
        if hasattr(block, "derivative"):
            raise ParameterError(
                f"{path}: {type(block).__name__} has continuous states, which advance at the solver's step, so it "
                "cannot be given a sample_time. Use its discrete form, or keep it outside the subsystem."
            )
        changes: dict[str, Any] = {"sample_offset": self.sample_offset} if self.sample_offset else {}
        return block.with_parameters(sample_time=self.sample_time, **changes)
