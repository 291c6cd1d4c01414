"""The block that enables or triggers a subsystem."""

from math import nan

from ..core.block import Block
from ..core.edges import has_edge, last_known
from ..core.ports import Output, Port, State, port


class Gate(Block):
    """Lets the other blocks of its subsystem run: while `enable` is above 0, or at each edge of `trigger`.

    `Diagram.add` puts one into a subsystem. The solver skips the blocks while `idle` is not 0.
    """

    edge: str = ""  # of the trigger, if there is one
    enabled: bool = False
    running: Output
    before: State = port(nan, missing=True)

    def ports(self) -> list[Port]:
        names = ["enable"] * self.enabled + ["trigger"] * bool(self.edge)
        return [*(Port(name, "input", shape=()) for name in names), *super().ports()]

    def setup(self) -> None:
        self.idle, self.enable, self.trigger = 1, 1.0, 0.0

    def output(self) -> None:
        runs = self.enable > 0.0 and (self.edge == "" or has_edge(self.edge, self.before, self.trigger))
        self.running, self.idle = 1.0 if runs else 0.0, 0 if runs else 1

    def update(self) -> None:
        self.before = last_known(self.before, self.trigger)
