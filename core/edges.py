"""What counts as an edge of a signal."""

from typing import Any

EDGES = ("rising", "falling", "either")


def has_edge(edge: str, before: Any, now: Any) -> bool:
    """A signal is on while it is above 0. `before` is NaN at the start, so the first sample is no edge."""
    if edge == "level":
        return bool(now > 0.0)
    rises, falls = before <= 0.0 < now, now <= 0.0 < before
    return bool(rises if edge == "rising" else falls if edge == "falling" else rises or falls)


def last_known(before: Any, now: Any) -> Any:
    """A missing sample hides no edge."""
    return now if now == now else before
