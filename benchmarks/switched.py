"""One second of a buck converter that switches at 50 kHz, in steps of 100 ns, beside its floor."""

import numpy as np
from floors.buck import switched_buck
from harness import Row, check_same, race, timed

from wattloop import Diagram, blocks, simulate

STEP, PERIOD, DUTY, EVERY, STEPS = 1e-7, 200, 0.4, 37, 10_000_000
SUPPLY, FARADS, OHMS = 2.0, 100e-6, 4.0
BUCK = blocks.SwitchedBuck(start_voltage=40.0)


def ours(steps):
    d = Diagram()
    buck, bus, pwm = d.add("buck", BUCK), d.add("bus", blocks.DCBus(FARADS)), d.add("pwm", blocks.PWM(50e3))
    load = d.add("load", blocks.ResistiveLoad(OHMS))
    d.connect(d.add("supply", blocks.Constant(SUPPLY)), buck.input_current)
    d.connect(d.add("duty", blocks.Constant(DUTY)), pwm)
    d.connect(pwm, buck.duty)
    d.connect(buck.output_current, bus.supply)
    d.connect(bus, buck.output_voltage, load.voltage)
    d.connect(load, bus.demand)
    record = ["buck.inductor_current", "bus"]
    result = simulate(d, steps * STEP, STEP, record=record, record_every=EVERY, progress=False)
    return np.column_stack([result[name] for name in record])


def floor(steps):
    circuit = SUPPLY, 1 / BUCK.capacitance, 1 / BUCK.inductance, BUCK.resistance, BUCK.diode_drop, 1 / FARADS, 1 / OHMS
    return switched_buck(steps, EVERY, STEP, PERIOD, round(DUTY * PERIOD), BUCK.start_voltage, circuit)


def rows(rounds):
    check_same("The floor", ours(STEPS // 10), floor(STEPS // 10))
    times = race({run.__name__: (lambda _, run=run: timed(run, STEPS), 1) for run in (ours, floor)}, rounds)
    yield Row("switched buck, one second", times["ours"], "floor", times["floor"], 1.3)
