"""The solar charger beside its floor, bdsim and the interpreted engine."""

from math import log

import numpy as np
from floors import solar
from harness import Row, check_same, race, timed
from models import CHARGER_ROW, CHARGER_SIGNALS, CHARGER_STEP, FILTER, SKY, charger, run_charger
from scipy.special import wrightomega

from wattloop import Diagram, blocks, diagrams, simulate, to_bdsim

STEPS, SLOW_STEPS = 20_000_000, 1000
SENSORS = ("voltage_sensor", "current_sensor", "pack_voltage_sensor", "pack_current_sensor")


def lambert_table():
    """For each interval, the polynomial about its middle that gives W(exp(x))."""
    nodes = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
    middles = solar.FIRST + (np.arange(64 * solar.PER_UNIT) + 0.5) / solar.PER_UNIT
    fitted = np.polynomial.polynomial.polyfit(nodes, wrightomega(middles + nodes[:, None] / (2 * solar.PER_UNIT)), 7)
    return np.ascontiguousarray(fitted.T * (2.0 * solar.PER_UNIT) ** np.arange(8))


def sensor_noise(d, steps):
    """The draws of the diagram's sensors. A stream depends only on the seed and the block's name."""
    alone = Diagram()
    for name in SENSORS:
        alone.add(name, blocks.WhiteNoise(d.blocks[name].std))
    result = simulate(alone, steps // solar.SAMPLE, 1.0, seed=0)
    return np.column_stack([result[name] for name in SENSORS])


def floor_arguments(d, steps):
    module, buck, pack = d.blocks["pv"].module, d.blocks["converter"], d.blocks["battery"].model
    tracker, limiter = d.blocks["tracker"], d.blocks["limiter"]
    groups = (
        (module.iph, module.i0, module.rs, 1 / module.rsh, 1 / module.a, log(module.rs * module.i0 / module.a)),
        (buck.inductance, buck.capacitance, buck.frequency, buck.resistance, buck.diode_drop),
        (pack.per_coulomb, pack.efficiency, pack.r0, pack.r1, pack.r1 * pack.c1, pack.r2, pack.r2 * pack.c2),
        (FILTER["Q"], FILTER["R"]),
        (limiter.max_voltage, limiter.resistance),
        (buck.start_voltage, d.blocks["battery"].soc, tracker.home, tracker.stride, tracker.margin),
    )
    tables = SKY / 1000, sensor_noise(d, steps), lambert_table(), np.array(pack.ocv[1])
    prior = np.array(FILTER["x0"]), np.diag(FILTER["P0"])
    return steps, CHARGER_ROW, CHARGER_STEP, *tables, *prior, *(tuple(map(float, group)) for group in groups)


def in_bdsim(d, steps):
    bd = to_bdsim(d, CHARGER_STEP, seed=0, method="heun")
    ends = (name.partition(".") for name in CHARGER_SIGNALS)
    watch = [getattr(bd[block], port or "y") for block, _, port in ends]
    out, seconds = timed(bd.runtime.run, bd, steps * CHARGER_STEP, watch=watch)
    return out.y, seconds


def rows(rounds):
    d, default = charger(), diagrams.solar_charger()
    contenders = {
        "ours": (lambda steps: timed(run_charger, d, steps), STEPS),
        "floor": (lambda steps: timed(solar.charger, *floor_arguments(d, steps)), STEPS),
        "bdsim": (lambda steps: in_bdsim(d, steps), SLOW_STEPS),
        "default": (lambda steps: timed(run_charger, default, steps), STEPS),
        "python": (lambda steps: timed(run_charger, default, steps, engine="python"), 10 * SLOW_STEPS),
    }
    check_same("The floor", run_charger(d, 300_000), contenders["floor"][0](300_000)[0])
    check_same("bdsim", run_charger(d, SLOW_STEPS, every=1), in_bdsim(d, SLOW_STEPS)[0])
    check_same("The interpreter", *(run_charger(default, 10_000, engine=name) for name in ("compiled", "python")))
    times = race(contenders, rounds)
    yield Row("charger, a step", times["ours"], "floor", times["floor"], 1.3)
    yield Row("charger, a step", times["ours"], "bdsim", times["bdsim"], 1000, faster=True)
    yield Row("default charger, a step", times["default"], '`engine="python"`', times["python"], 100, faster=True)
