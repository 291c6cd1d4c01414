"""Which calls are inlined into the step loop. The others are compiled apart, once for all diagrams."""

import os
from collections import Counter

from .. import program as p
from .. import tree as t

_SHORT, _SHORT_IF_SELDOM = int(os.environ.get("K1", 200)), int(os.environ.get("K2", 40))  # statements
_ROOM_FOR_LONG = int(os.environ.get("K3", 600))


def inlined_calls(program: p.Program) -> set[p.Call]:
    """A long method is inlined only if it runs in every tick, and while the loop stays quick to compile."""
    steps = program.outputs + program.updates
    busy, room, chosen = busy_calls(program), _ROOM_FOR_LONG, set()
    for call, places in Counter(p.calls_in(steps)).items():
        if module := program.parts[call.part].module:
            length = t.length(module.methods[call.method])
            if length <= (_SHORT if call in busy else _SHORT_IF_SELDOM):
                chosen.add(call)
            elif call in busy and length * places <= room:
                room -= length * places
                chosen.add(call)
    return chosen


def busy_calls(program: p.Program) -> set[p.Call]:
    """Those that run in every tick."""
    return set(p.calls_in([step for step in program.outputs + program.updates if not isinstance(step, p.When)]))
