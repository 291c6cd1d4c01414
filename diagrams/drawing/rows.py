"""The row of each block, chosen to keep wires straight, and of each feedback wire's lane beneath them."""

from itertools import pairwise

import numpy as np

from ..structure import End
from .layers import Item, Layers


def straighten(layers: Layers) -> None:
    """Move items up and down, in their order, to the least total bend of the wires.

    This is the linear programme of Gansner, Koutsofios, North and Vo (1993). Its constraints are differences of two
    variables, so the optimum falls on whole rows.
    """
    from scipy.optimize import linprog
    from scipy.sparse import lil_array

    items = [item for column in layers.columns for item in column]
    if not items:
        return
    place = {item: index for index, item in enumerate(items)}
    links = [link for gap in layers.links for link in gap]
    neighbours = [pair for column in layers.columns for pair in pairwise(column)]
    matrix = lil_array((2 * len(links) + len(neighbours) + 1, len(items) + len(links)))
    limits = np.zeros(matrix.shape[0])
    costs = np.full(matrix.shape[1], 1e-4)  # a slight pull upwards closes needless space
    for index, link in enumerate(links):
        left, right = link.rows()
        offset = (left - link.left.top) - (right - link.right.top)
        bend = len(items) + index
        # A long wire runs straight, and of two equal bends takes the one at its end.
        costs[bend] = 1.05 if link.left.node else 1.0 if link.right.node else 4.0
        for row, sign in ((2 * index, 1), (2 * index + 1, -1)):
            matrix[row, place[link.left]], matrix[row, place[link.right]], matrix[row, bend] = sign, -sign, -1
            limits[row] = -sign * offset
    for row, (upper, lower) in enumerate(neighbours, start=2 * len(links)):
        matrix[row, place[upper]], matrix[row, place[lower]] = 1, -1
        limits[row] = -_room(upper, lower)
    tops = linprog(costs, A_ub=matrix.tocsr(), b_ub=limits, method="highs-ds").x  # type: ignore[call-overload]
    assert tops is not None  # stacking the items is always a solution
    for item, top in zip(items, tops, strict=False):
        item.top = round(top)


def _room(upper: Item, lower: Item) -> int:
    return upper.height + bool(upper.node or lower.node)


def lanes(layers: Layers) -> dict[End, int]:
    """A row for each feedback wire, below all else in the columns that it spans. Short loops lie inside long ones."""
    floor = [column[-1].top + column[-1].height + bool(column[-1].node) if column else 0 for column in layers.columns]
    rows = {}
    for source in layers.feedback:
        span = layers.lane_columns(source)
        rows[source] = max(floor[column] for column in span)
        for column in span:
            floor[column] = rows[source] + 1
    return rows
