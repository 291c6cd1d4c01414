"""The read-only side of a diagram, which is all that flattening, listing and drawing need of one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from ..core.block import Block
from ..core.ports import Port


class End(NamedTuple):
    """One end of a wire. As text it is "block.port"."""

    block: str
    port: str

    def __str__(self) -> str:
        return f"{self.block}.{self.port}"


class Wire(NamedTuple):
    source: End
    target: End


class Structure(ABC):
    """Named blocks and their wires. `Diagram` documents each member."""

    @property
    @abstractmethod
    def blocks(self) -> Mapping[str, "Block | Structure"]: ...

    @property
    @abstractmethod
    def wires(self) -> tuple[Wire, ...]: ...

    @property
    @abstractmethod
    def inputs(self) -> Mapping[str, tuple[End, ...]]: ...

    @property
    @abstractmethod
    def outputs(self) -> Mapping[str, End]: ...

    @abstractmethod
    def ports(self) -> list[Port]: ...

    @abstractmethod
    def _ports(self, name: str) -> dict[str, Port]:
        """The ports of one of its blocks or subsystems."""

    @abstractmethod
    def _count(self) -> int:
        """The number of blocks, those in subsystems included."""
