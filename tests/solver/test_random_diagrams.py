"""Seeded random diagrams: engine, order of adding and chunk size never change a result."""

import random

import numpy as np
import pytest

from wattloop import Diagram, Simulation, blocks, simulate
from wattloop.solver.running import Options, run_to
from wattloop.solver.stepping import Stepper

DT, TICKS = 0.01, 120


def recipe(rng, size, depth):
    """Blocks and wires. A block with feedthrough reads earlier blocks only, so no loop is algebraic."""
    rate = lambda: {"sample_time": rng.choice([None, None, DT, 3 * DT, 5 * DT])}  # noqa: E731
    direct = [
        lambda: blocks.Gain(rng.uniform(-1, 1), **rate()),
        lambda: blocks.Sum(rng.choice(["+-", "++-"]), **rate()),
        lambda: blocks.Saturation(-1, 1, **rate()),
        lambda: blocks.Sensor(0.1, **rate()),
        lambda: blocks.PID(0.5, 1, 0.001, -2, 2, **rate()),
    ]
    lagging = [lambda: blocks.UnitDelay(rng.random(), **rate()), lambda: blocks.Integrator(rng.random(), -3, 3)]
    parts = {"noise": blocks.WhiteNoise(**rate()), "sine": blocks.Sine(frequency=2, **rate()), "in": blocks.Gain(1)}
    names = [f"b{rng.randrange(10**6)}" for _ in range(size)]
    wires = []
    for name in names:
        delays = rng.random() < 0.35
        nested = depth and not delays and rng.random() < 0.25
        block = recipe(rng, 4, depth - 1) if nested else rng.choice(lagging if delays else direct)()
        inputs = (
            ["u"] if nested else [port.name for port in block.ports() if port.kind == "input" and port.default is None]
        )
        wires += [(rng.choice([*parts, *names] if delays else list(parts)), f"{name}.{port}") for port in inputs]
        parts[name] = block
    return parts, wires, names[-1]


def build(made, rng, top=True):
    parts, wires, last = made
    d = Diagram()
    for name in rng.sample(list(parts), len(parts)):
        d.add(name, build(parts[name], rng, top=False) if isinstance(parts[name], tuple) else parts[name])
    for wire in rng.sample(wires, len(wires)):
        d.connect(*wire)
    if top:
        d.connect(d.add("step", blocks.Step(0.2)), "in")
    else:
        d.input("u", "in")
        d.output("y", last)
    return d


@pytest.mark.parametrize("seed", range(8))
def test_a_random_diagram_gives_one_result_however_it_is_run(seed):
    rng = random.Random(seed)
    made = recipe(rng, 14, 2)
    method = rng.choice(["euler", "heun", "rk4"])
    expected = simulate(build(made, rng), TICKS * DT, DT, seed, method=method, engine="python").to_frame()
    assert expected.std().max() > 0.1
    for engine in ("python", "compiled"):
        for chunk in (1, 7, 1000):
            machine = Options(DT, method=method, engine=engine).build(build(made, rng), seed)
            result = run_to(Stepper(machine, chunk), TICKS, 1, progress=False)
            np.testing.assert_allclose(result.to_frame(), expected, rtol=0, atol=1e-12)
    live = Simulation(build(made, rng), DT, seed, method=method)
    for ticks in (13, 0, 1, TICKS - 14):
        live.advance(ticks * DT)
    np.testing.assert_allclose(live.result.to_frame(), expected, rtol=0, atol=1e-12)


def test_a_diagram_too_long_for_one_function_gives_the_same_on_both_engines():
    d = build(recipe(random.Random(0), 200, 1), random.Random(1))
    python, compiled = (simulate(d, 0.2, DT, engine=engine).to_frame() for engine in ("python", "compiled"))
    np.testing.assert_allclose(compiled, python, rtol=0, atol=1e-12)
