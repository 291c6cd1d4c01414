"""A program as one generated Python function. Its source holds slot numbers only, never a user's text."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any

from .. import program as p


def interpret(program: p.Program) -> Callable[..., int]:
    """The loop, as a function of memory as floats, memory as integers, the bound `calls` and the rows to fill."""
    numbers = {call: number for number, call in enumerate(program.calls())}
    row = "".join(f"{'i' if integer else 'f'}[{slot}], " for slot, integer in program.record)
    body = [
        *_lines(program.outputs, numbers),
        f"if i[{p.SKIP}] == 0:",
        f"    rows[i[{p.ROW}]] = ({row})",
        f"    i[{p.ROW}] += 1",
        f"    i[{p.SKIP}] = i[{p.EVERY}]",
        f"i[{p.SKIP}] -= 1",
        *(f"if i[{slot}]: return {p.STOPPED}" for slot in program.stops),
        f"if i[{p.TICK}] == i[{p.LAST}]: return {p.DONE}",
        *_lines(program.updates, numbers),
        f"i[{p.TICK}] += 1",
    ]
    for clock in program.clocks:
        body += [
            f"if i[{clock.countdown}] == 0:",
            f"    i[{clock.countdown}] = i[{clock.period}]",
            f"    i[{clock.count}] += 1",
            f"i[{clock.countdown}] -= 1",
        ]
    body += [f"if i[{p.BAD}]: return {p.DIVERGED}", f"if i[{p.TICK}] >= i[{p.END}]: return {p.PAUSED}"]
    trial = "\n        ".join([f"if i[{p.TRIAL}]:", *_lines(program.trial, numbers), f"return {p.DONE}"])
    source = "\n        ".join([f"def loop(f, i, calls, rows):\n    {trial}\n    while True:", *body])
    scope: dict[str, Any] = {"inf": inf}
    exec(compile(source, "<wattloop step loop>", "exec"), scope)
    loop: Callable[..., int] = scope["loop"]
    return loop


def _lines(steps: Sequence[p.Step], numbers: dict[p.Call, int]) -> Iterator[str]:
    for step in steps:
        match step:
            case p.Call():
                yield f"i[{p.CULPRIT}] = {numbers[step]}; calls[{numbers[step]}]()"
            case p.Copy(to, source, convert):
                yield f"f[{to}] = i[{source}]" if convert else f"i[{to}] = i[{source}]"
            case p.AddScaled(to, base, factor, rate):
                yield f"f[{to}] = f[{base}] + {'' if factor is None else f'f[{factor}] * '}f[{rate}]"
            case p.SetTime(to, where):
                yield f"f[{to}] = (i[{p.TICK}] + {where}) * f[{p.DT}]"
            case p.Guard(slots, allow_nan, allow_infinity):
                test = "abs(f[{}]) == inf" if allow_nan else f"not abs(f[{{}}]) <{'=' * allow_infinity} inf"
                yield f"if {' or '.join(map(test.format, slots))}: i[{p.BAD}] = 1"
            case p.When(countdown, inner):
                yield f"if i[{countdown}] == 0:"
                yield from (f"    {line}" for line in _lines(inner, numbers))
            case p.Repeat(busy, inner):
                yield "while True:"
                yield from (f"    {line}" for line in _lines(inner, numbers))
                yield f"    if not i[{busy}]: break"
