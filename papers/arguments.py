"""The arguments that the three experiments share: the user's methods, the seeds and the changed settings."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from ..core.block import Block
from ..core.checks import brief
from ..core.errors import ParameterError
from ..core.part import Part
from ..solver.running import checked_seed


def labelled(caller: str, given: Any, taken: Collection[str], functions: bool = False) -> dict[str, Any]:
    """The user's methods by label, from one, a list or a dict. No label is one of `taken`, in any case."""
    if given is None:
        return {}
    pairs = given.items() if isinstance(given, Mapping) else [(_label(each), each) for each in _listed(given)]
    found: dict[str, Any] = {}
    for label, method in pairs:
        if isinstance(method, type):
            raise ParameterError(f"{caller}: {method.__name__} is a class. Give a block, as in {method.__name__}().")
        if not (isinstance(method, Block | str) or (functions and callable(method))):
            raise ParameterError(f"{caller}: {brief(method)} is no block. Give a block, a name, or a dict of them.")
        used = {each.lower() for each in (*taken, *found)}
        choices = [str(label), f"your {label}", *(f"your {label} {n}" for n in range(2, len(used) + 2))]
        found[next(choice for choice in choices if choice.lower() not in used)] = method
    return found


def _listed(given: Any) -> Iterable[Any]:
    return given if isinstance(given, list | tuple) else [given]


def _label(method: Block | str | Callable[..., Block]) -> str:
    name = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
    return "yours" if name in ("<lambda>", "partial") else name


def seeds_from(caller: str, seed: int, seeds: int | Iterable[int]) -> list[int]:
    """`seeds` of them from `seed` on, or those that `seeds` lists."""
    if isinstance(seeds, Iterable):
        listed = [checked_seed(caller, each) for each in seeds]
    else:
        first = checked_seed(caller, seed)
        listed = list(range(first, first + seeds)) if isinstance(seeds, int | np.integer) else []
    if not listed:
        raise ParameterError(f"{caller}: seeds is {brief(seeds)}. Give a count of 1 or more, or a list of seeds.")
    return listed


def changes(settings: Part) -> dict[str, str]:
    """The settings that differ from their defaults, as text."""
    defaults = type(settings)().parameters()
    return {name: _text(value) for name, value in settings.parameters().items() if not _is_same(value, defaults[name])}


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, Part) and type(one) is type(other):
        return all(map(_is_same, one.parameters().values(), other.parameters().values()))
    return bool(np.array_equal(one, other))


def _text(value: Any) -> str:
    if isinstance(value, Part):
        return str(getattr(value, "name", "") or "your own")
    return f"{value:g}" if isinstance(value, float) else brief(value)
