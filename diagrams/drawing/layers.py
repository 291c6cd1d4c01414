"""Which column each block stands in, and the order of blocks and ports within it."""

import math
import random
from dataclasses import dataclass, field
from itertools import combinations
from statistics import fmean

import networkx as nx

from ..structure import End
from .sketch import Node, Sketch

HEADER_ROWS = 2
SWEEPS = 6
FAR_BELOW = 1e9  # rows


@dataclass(eq=False)
class Item:
    """What takes up room in a column: a block, or (with no `node`) a wire that passes through. Lengths are in rows."""

    column: int
    node: Node | None
    inputs: list[str]
    outputs: list[str]
    top: int = 0

    @property
    def header(self) -> int:
        return HEADER_ROWS if self.node and not self.node.is_terminal else 0

    @property
    def height(self) -> int:
        return self.header + max(len(self.inputs), len(self.outputs))

    def row(self, side: list[str], port: str) -> int:
        return self.top + self.header + side.index(port)


@dataclass
class Link:
    """A wire's step from one column to the next. `net` is the output that drives it."""

    net: End
    left: Item
    output: str
    right: Item
    input: str

    def rows(self) -> tuple[int, int]:
        return self.left.row(self.left.outputs, self.output), self.right.row(self.right.inputs, self.input)


@dataclass
class Layers:
    """`links[i]` join column i to the next. `feedback` has the targets of each backward wire, shortest first."""

    items: dict[str, Item]
    columns: list[list[Item]]
    links: list[list[Link]]
    feedback: dict[End, list[End]] = field(default_factory=dict)

    def lane_columns(self, source: End) -> range:
        """The columns that a feedback wire runs beneath."""
        first = min(self.items[target.block].column for target in self.feedback[source])
        return range(first, self.items[source.block].column + 1)


def arrange(sketch: Sketch) -> Layers:
    """Put the blocks in columns, so that few wires run backwards and few cross."""
    column_of = _columns(_forward_graph(sketch))
    items = {
        name: Item(column_of[name], node, list(node.inputs), list(node.outputs)) for name, node in sketch.nodes.items()
    }
    count = max(column_of.values(), default=-1) + 1
    layers = Layers(items, [[] for _ in range(count)], [[] for _ in range(count)])
    for item in items.values():
        layers.columns[item.column].append(item)
    passing: dict[tuple[End, int], Item] = {}
    for source, target in sketch.wires:
        left, output, right = items[source.block], source.port, items[target.block]
        if right.column <= left.column:
            layers.feedback.setdefault(source, []).append(target)
            continue
        for column in range(left.column + 1, right.column):
            if (source, column) not in passing:
                passing[source, column] = Item(column, None, [""], [""])
                layers.columns[column].append(passing[source, column])
                layers.links[column - 1].append(Link(source, left, output, passing[source, column], ""))
            left, output = passing[source, column], ""
        layers.links[right.column - 1].append(Link(source, left, output, right, target.port))
    layers.feedback = dict(sorted(layers.feedback.items(), key=lambda entry: len(layers.lane_columns(entry[0]))))
    _untangle(layers)
    return layers


def _forward_graph(sketch: Sketch) -> "nx.DiGraph[str]":
    """The wiring less its feedback. A loop is entered at its first block that is fed from outside it."""
    rank = {name: index for index, name in enumerate(sketch.nodes)}
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(sketch.nodes)
    graph.add_edges_from(sorted(((a.block, b.block) for a, b in sketch.wires), key=lambda edge: rank[edge[1]]))
    for loop in list(nx.strongly_connected_components(graph)):
        entry = min(loop, key=lambda name: (loop.issuperset(graph.pred[name]), rank[name]))
        inside: nx.DiGraph[str] = nx.DiGraph()
        inside.add_node(entry)
        # The walk takes a block's successors in the order in which their edges were added.
        inside.add_edges_from(sorted(graph.subgraph(loop).edges, key=lambda edge: (rank[edge[1]], rank[edge[0]])))
        walk = nx.dfs_postorder_nodes(inside, entry)
        finished = {name: index for index, name in enumerate(walk)}
        graph.remove_edges_from([(a, b) for a, b in inside.edges if finished[a] <= finished[b]])
    return graph


def _columns(graph: "nx.DiGraph[str]") -> dict[str, int]:
    """Each block as far left as it can be, except that a source and its own chain stand next to what they feed."""
    order = list(nx.topological_sort(graph))
    column: dict[str, int] = {}
    loose: set[str] = set()
    for name in order:
        column[name] = max((column[before] + 1 for before in graph.pred[name]), default=0)
        if all(before in loose and len(graph.succ[before]) == 1 for before in graph.pred[name]):
            loose.add(name)
    for name in reversed(order):
        if name in loose and graph.succ[name]:
            column[name] = min(column[after] for after in graph.succ[name]) - 1
    return column


def _untangle(layers: Layers) -> None:
    """Sort by the mean row of what is wired to each item, from several starts, and keep the fewest crossings."""
    everything = [item for column in layers.columns for item in column]
    shuffler = random.Random(0)
    fewest, best = math.inf, None
    for _ in range(max(1, min(12, 600 // (1 + len(everything))))):
        for sweep in range(SWEEPS):
            _sweep(layers, rightwards=sweep % 2 == 0)
            if (crossings := _crossings(layers)) < fewest:
                fewest, best = crossings, [(item.top, item.inputs[:], item.outputs[:]) for item in everything]
        for column in layers.columns:
            shuffler.shuffle(column)
    for item, (top, inputs, outputs) in zip(everything, best or [], strict=True):
        item.top, item.inputs, item.outputs = top, inputs, outputs
    for column in layers.columns:
        column.sort(key=lambda item: item.top)


def _sweep(layers: Layers, rightwards: bool) -> None:
    for column in layers.columns:
        _stack(column)
    for index in range(len(layers.columns))[:: 1 if rightwards else -1]:
        before, after = _far_rows(layers, index)
        pull = before if rightwards else after
        place = {}
        for item in layers.columns[index]:
            if "u1" not in item.inputs:  # numbered inputs keep the order of the signs in Sum(+-)
                _sort_ports(item.inputs, before.get(item, {}))
            _sort_ports(item.outputs, after.get(item, {}))
            rows = [row for rows in pull.get(item, {}).values() for row in rows if row < FAR_BELOW / 2]
            place[item] = fmean(rows) if rows else item.top + item.header
        layers.columns[index].sort(key=place.__getitem__)
        _stack(layers.columns[index])


FarRows = dict[Item, dict[str, list[float]]]


def _far_rows(layers: Layers, index: int) -> tuple[FarRows, FarRows]:
    """For each input, and each output, in a column: the rows at the other ends of its wires. Feedback is far below."""
    before: FarRows = {}
    after: FarRows = {}
    for link in layers.links[index - 1] if index else []:
        before.setdefault(link.right, {}).setdefault(link.input, []).append(link.rows()[0])
    for link in layers.links[index]:
        after.setdefault(link.left, {}).setdefault(link.output, []).append(link.rows()[1])
    for lane, (source, targets) in enumerate(layers.feedback.items()):
        row = FAR_BELOW - lane  # the innermost loop takes the lowest ports, so that loops nest without crossing
        after.setdefault(layers.items[source.block], {}).setdefault(source.port, []).append(row)
        for target in targets:
            before.setdefault(layers.items[target.block], {})[target.port] = [row]
    return before, after


def _sort_ports(ports: list[str], far: dict[str, list[float]]) -> None:
    ports.sort(key=lambda port: (port not in far, fmean(far.get(port, [0]))))


def _stack(column: list[Item]) -> None:
    top = -sum(item.height + 1 for item in column) // 2
    for item in column:
        item.top, top = top, top + item.height + 1


def _crossings(layers: Layers) -> int:
    """Pairs of wires that cross in a gap, counting feedback as running down past everything below its ports."""
    spans = [[(link.net, *link.rows()) for link in links] for links in layers.links]
    total = sum(
        net != other and (left - other_left) * (right - other_right) < 0
        for gap in spans
        for (net, left, right), (other, other_left, other_right) in combinations(gap, 2)
    )
    for source, targets in layers.feedback.items():
        item = layers.items[source.block]
        total += len({net for net, left, _ in spans[item.column] if left > item.row(item.outputs, source.port)})
        for target in targets:
            item = layers.items[target.block]
            total += sum(right > item.row(item.inputs, target.port) for _, _, right in spans[item.column - 1])
    return total
