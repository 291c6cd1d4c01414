"""Wires in the gap between two columns: each runs in from the sides to a vertical track of its own."""

from dataclasses import dataclass, field
from itertools import count, permutations

import networkx as nx

from ..structure import End


@dataclass(eq=False)
class Trunk:
    """One signal in one gap: the rows where it meets the left and the right column.

    A trunk that had to be split has a `jog`: the row, between two whole rows, on which its halves are joined.
    """

    net: End
    left: set[float] = field(default_factory=set)
    right: set[float] = field(default_factory=set)
    jog: float | None = None
    track: int = 0

    @property
    def rows(self) -> set[float]:
        return self.left | self.right | (set() if self.jog is None else {self.jog})

    def crossings(self, rows: set[float]) -> int:
        low, high = min(self.rows), max(self.rows)
        return sum(low < row < high for row in rows)


def assign_tracks(trunks: list[Trunk]) -> list[Trunk]:
    """Give each trunk a track, so that no two signals run along one line. Splits trunks where no order will do."""
    trunks = list(trunks)
    while not nx.is_directed_acyclic_graph(order := _precedence(trunks)):
        trunks.append(_split(nx.find_cycle(order)[0][0], trunks))
    # What it costs, in crossings, to put a trunk to the left of another instead of to its right.
    regret = {(a, b): _cost(a, b) - _cost(b, a) for a, b in permutations(trunks, 2)}
    placed: list[Trunk] = []
    while order:
        free = [trunk for trunk in order if not order.pred[trunk]]
        trunk = min(free, key=lambda a: sum(max(0, regret[a, b]) for b in order if b is not a))
        order.remove_node(trunk)
        trunk.track = max((other.track + 1 for other in placed if _overlap(trunk, other)), default=0)
        placed.append(trunk)
    return placed


def _precedence(trunks: list[Trunk]) -> "nx.DiGraph[Trunk]":
    """A signal that comes in on a row must turn off it before another turns onto it."""
    order: nx.DiGraph[Trunk] = nx.DiGraph()
    order.add_nodes_from(trunks)
    order.add_edges_from(
        (a, b) for a, b in permutations(trunks, 2) if a.left & b.right or (a.net == b.net and bool(a.left))
    )
    return order


def _split(trunk: Trunk, trunks: list[Trunk]) -> Trunk:
    """Leave `trunk` its left side, and return the right side. Neither half can be part of a cycle."""
    taken = {other.jog for other in trunks}
    trunk.jog = next(row for row in count(min(trunk.rows) + 0.5) if row not in taken)
    half = Trunk(trunk.net, right=trunk.right, jog=trunk.jog)
    trunk.right = set()
    return half


def _cost(left: Trunk, right: Trunk) -> int:
    return right.crossings(left.right) + left.crossings(right.left)


def _overlap(a: Trunk, b: Trunk) -> bool:
    return min(a.rows) <= max(b.rows) and min(b.rows) <= max(a.rows)
