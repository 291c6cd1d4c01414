"""Blocks that behave as bdsim's do, where none in our library does.

A sampled block of bdsim first ticks at T. The row at a tick shows its old state, and what is integrated from that
tick on sees the new one. So these have a state that jumps in `update`, and a rate of zero in between.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...blocks.algebra import copy_vector
from ...blocks.general import StateSpace
from ...core.block import Block
from ...core.parameters import parameter
from ...core.part import Part
from ...core.ports import Output, Port, Shape, State
from ...core.timing import whole_ticks


def numbered(stem: str, count: int) -> list[str]:
    """Our names for ports that bdsim only numbers."""
    return [stem] if count == 1 else [f"{stem}{number + 1}" for number in range(count)]


class Ticks(Part):
    """The ticks of a bdsim clock: at k `period` + `offset` seconds, for k = 1, 2, ..."""

    period: float = parameter(unit="s", above=0)
    offset: float = parameter(0.0, unit="s")

    def count_in(self, path: str, dt: float) -> None:
        self.every = whole_ticks(path, "clock period", self.period, dt)
        self.first = whole_ticks(path, "first clock tick", self.period + self.offset, dt)

    def includes(self, tick: int) -> bool:
        return tick >= self.first and (tick - self.first) % self.every == 0


class Clocked(StateSpace):
    """y = C x + D u at all times, and x = clip(A x + B u, low, high) at each tick of a bdsim clock."""

    clock: Ticks
    low: ArrayLike = -math.inf
    high: ArrayLike = math.inf

    if TYPE_CHECKING:  # written by `wattloop signatures`

        def __init__(
            self,
            A: Any,
            B: ArrayLike | None = None,
            C: ArrayLike | None = None,
            D: ArrayLike | None = None,
            x0: ArrayLike = 0.0,
            clock: Ticks = ...,
            low: ArrayLike = ...,
            high: ArrayLike = ...,
            *,
            sample_time: float | None = None,
            python: bool = False,
            sample_offset: float = 0.0,
        ) -> None: ...

    def setup(self) -> None:
        super().setup()
        self.clock.count_in(self.path, self.dt)
        self.lows, self.highs = (np.full(len(self.x), limit, dtype=float) for limit in (self.low, self.high))

    def update(self) -> None:
        if self.clock.includes(self.tick):
            self._state_equation(self.next_x)
            for i in range(len(self.x)):
                self.next_x[i] = min(max(self.next_x[i], self.lows[i]), self.highs[i])
            copy_vector(self.next_x, self.x)

    def derivative(self) -> None:
        for i in range(len(self.x)):
            self.x_dot[i] = 0.0


class Triangle(Block):
    """A triangle wave that rises through `offset` at t = `phase` / `frequency`."""

    amplitude: float = parameter(1.0)
    frequency: float = parameter(1.0, unit="Hz")
    phase: float = parameter(0.0, unit="cycles")
    offset: float = parameter(0.0)
    y: Output

    def state_output(self) -> None:
        cycles = self.t * self.frequency - self.phase + 0.25
        self.y = self.offset + self.amplitude * (1.0 - 4.0 * abs(cycles - math.floor(cycles) - 0.5))


class _Borrowing(Block):
    """Runs the code of the bdsim block `original`, in Python. Its ports have the shapes that bdsim found."""

    python: bool = True
    original: Any

    def check(self) -> None:
        self._inputs = _packed("u", "input", [np.shape(value) for value in self.original.inport_values])
        shapes = [np.shape(self.original.outport_value(number)) for number in range(self.original.nout)]
        self._outputs = _packed("y", "output", shapes)
        self.u, self.y = (
            np.zeros(sum(math.prod(p.shape or ()) for p in side)) for side in (self._inputs, self._outputs)
        )

    def ports(self) -> list[Port]:
        return [*self._inputs, *self._outputs]

    def _given(self) -> list[Any]:
        values = [self.u[port.index].reshape(port.shape or ()) for port in self._inputs]
        return [value.copy() if value.ndim else float(value) for value in values]

    def _show(self, inputs: list[Any], state: Any) -> None:
        self.y = np.concatenate([np.ravel(value) for value in self.original.output(self.t, inputs, state)])


class Borrowed(_Borrowing):
    """A bdsim block with no state."""

    def output(self) -> None:
        self._show(self._given(), None)


class BorrowedSampled(_Borrowing):
    """A sampled bdsim block whose outputs follow from its state alone."""

    clock: Ticks
    x: State

    def setup(self) -> None:
        self.clock.count_in(self.path, self.dt)
        self.x = np.array(self.original.getstate0(), dtype=float)

    def state_output(self) -> None:
        self._show([None] * len(self._inputs), self.x.copy())

    def update(self) -> None:
        if self.clock.includes(self.tick):
            self.x = self.original.next(self.t, self._given(), self.x.copy())

    def derivative(self) -> None:
        self.x_dot = np.zeros(len(self.x))


class BorrowedFeedthrough(BorrowedSampled):
    """A sampled bdsim block whose outputs also depend on its inputs."""

    state_output = None  # type: ignore[assignment]

    def output(self) -> None:
        self._show(self._given(), self.x.copy())


def _packed(field: str, kind: str, shapes: list[Shape]) -> list[Port]:
    """Ports that lie end to end in one array."""
    ends = np.cumsum([math.prod(shape) for shape in shapes]).tolist()
    return [
        Port(name, kind, field, slice(end - math.prod(shape), end), shape=shape)
        for name, shape, end in zip(numbered(field, len(shapes)), shapes, ends, strict=True)
    ]
