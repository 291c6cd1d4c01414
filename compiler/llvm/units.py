"""A unit is one method of one kind of part, with all that it calls: `i32 wattloop_<key>(part)`."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from functools import lru_cache

from .. import cache
from .. import tree as t
from ..layout import Layout
from ..program import Placed
from . import machine_code
from .loop import STACK_SLOTS_PER_PART

_SHORT_LINES, _LONG_LINES_IN_A_LOOP = 600, 6000


def unit_key(part: Placed, method: str) -> str:
    assert part.module is not None
    return _key(part.module, part.layout, method)


@lru_cache(maxsize=4096)
def _key(module: t.Module, layout: Layout, method: str) -> str:
    return cache.key("unit", layout.text, t.digest(module.methods[method]))


def symbol(key: str) -> str:
    return f"wattloop_{key}"


def units(wanted: Mapping[str, tuple[Placed, str]]) -> dict[str, cache.Code]:
    """The code for each key, from the cache or newly printed."""
    found = {}
    for key, (part, method) in wanted.items():
        if (code := cache.load(key)) is None:
            cache.store(key, code := _compile(key, part, method))
        found[key] = code
    return found


def _compile(key: str, part: Placed, method: str) -> cache.Code:
    from .printer import print_method

    assert part.module is not None
    module = machine_code.link([print_method(part.module, method, part.layout, symbol(key), True)], keep=[symbol(key)])
    machine_code.optimise(module, unroll=part.layout.size <= STACK_SLOTS_PER_PART)
    needs, lines = machine_code.outside_symbols(module), str(module).count("\n")
    return cache.Code(module.as_bitcode(), (), needs, lines)


def for_loop(found: Mapping[str, cache.Code], calls: Sequence[str], busy: Container[str]) -> list[cache.Code]:
    """Each unit as bitcode to inline, or as machine code to call. `calls` has the key at each place that calls one.

    A long unit is inlined only if it is `busy`, running in every tick, and while the loop stays quick to compile.
    """
    room, chosen = _LONG_LINES_IN_A_LOOP, []
    for key, places in Counter(calls).items():
        code = found[key]
        if code.lines > _SHORT_LINES:
            if key in busy and code.lines * places <= room:
                room -= code.lines * places
            else:
                code = _apart(key, code)
        chosen.append(code)
    return chosen


def _apart(key: str, unit: cache.Code) -> cache.Code:
    name = cache.key("object", key)
    if (code := cache.load(name)) is None:
        data = machine_code.object_file(machine_code.link([unit.bitcode], keep=[symbol(key)]))
        cache.store(name, code := cache.Code(b"", (data,), unit.symbols))
    return code
