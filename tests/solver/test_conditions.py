"""Resets, offsets, and subsystems that are sampled, enabled or triggered: on both engines, in C and in snapshots."""

import numpy as np
import pytest
import test_block_library as library
from in_c import assert_matches, needs_compilers, with_every_output

from wattloop import Diagram, Simulation, WattloopError, blocks, linearize, simulate, to_bdsim

DT = 0.125
K = np.arange(41)
ON = K % 8 >= 5  # the pulse
RISES, FALLS = K % 8 == 5, (K % 8 == 0) & (K > 0)


def around(block):
    inner = Diagram()
    inner.add("it", block)
    inner.input("u", "it.u")
    inner.output("y", "it.y")
    return inner


def controls():
    d = Diagram()
    d.add("one", blocks.Constant(1))
    d.add("clock", blocks.Clock())
    d.add("pulse", blocks.Pulse(period=1, duty=0.375, delay=0.625))
    d.add("enabled", around(blocks.Integrator()), enable=True)
    d.add("reset", blocks.Integrator(reset_on="falling"))
    d.add("level", blocks.Integrator(reset_on="level"))
    d.add("slow", around(blocks.Gain(1)), sample_time=0.5, sample_offset=0.25)
    d.add("offset", blocks.ZeroOrderHold(0.5, sample_offset=0.125))
    for edge in ("rising", "falling", "either"):
        d.add(edge, around(blocks.Gain(1)), trigger=edge)
        d.connect("clock", f"{edge}.u")
        d.connect("pulse", f"{edge}.trigger")
    d.connect("one", "enabled.u", "reset", "level")
    d.connect("pulse", "enabled.enable", "reset.reset", "level.reset")
    d.connect("clock", "slow", "offset")
    return d


def last(ticks):
    return DT * np.maximum.accumulate(K * ticks)


EXPECTED = {
    "enabled": DT * (np.cumsum(ON) - ON),
    "reset": DT * (K % 8),
    "level": DT * (K % 8) * ~ON,
    "slow": last(K % 4 == 2),
    "offset": last(K % 4 == 1),
    "rising": last(RISES),
    "falling": last(FALLS),
    "either": last(RISES | FALLS),
}


def test_each_control_gives_its_closed_form(engine):
    result = simulate(controls(), 5, DT, engine=engine)
    for name, expected in EXPECTED.items():
        np.testing.assert_allclose(result[f"{name}.y"], expected, atol=1e-12, err_msg=name)


@needs_compilers
def test_the_controls_match_in_c():
    assert_matches(with_every_output(controls()), dt=DT)


@pytest.mark.parametrize("tick", [1, 5, 6, 8, 10])
def test_the_controls_survive_a_snapshot(tick, tmp_path):
    sim = Simulation(controls(), DT)
    sim.advance(tick * DT)
    sim.snapshot(tmp_path / "run.wls")
    result = Simulation.restore(tmp_path / "run.wls", controls()).advance(2)
    for name, expected in EXPECTED.items():
        rows = np.rint(result.time / DT).astype(int)
        np.testing.assert_allclose(result[f"{name}.y"], expected[rows], atol=1e-12, err_msg=name)


def test_every_general_block_survives_a_snapshot(tmp_path):
    d = Diagram()
    for name, values in library.SIGNALS.items():
        d.add(name, blocks.TimeSeries(library.T, values))
    for name, (block, wires, *_) in library.CASES.items():
        d.add(f"the {name}", block)
        for port, source in wires.items():
            d.connect(source, f"the {name}.{port}")
    sim = Simulation(d, library.DT, engine="python")
    sim.advance(0.64)
    sim.snapshot(tmp_path / "run.wls")
    result = Simulation.restore(tmp_path / "run.wls", d).advance(1)
    for name, (_, _, output, expected, atol) in library.CASES.items():
        rows = np.rint(result.time / library.DT).astype(int)
        np.testing.assert_allclose(result[f"the {name}.{output}"], expected[rows], rtol=0, atol=atol, err_msg=name)


def test_an_integrator_with_a_wired_reset_is_still_linear():
    d = Diagram()
    d.connect(d.add("u", blocks.Constant(0)), d.add("x", blocks.Integrator()), "x.reset")
    model = linearize(d, "u.y", "x.y")
    assert (model.dt, model.A.tolist(), (model.C @ model.B).round(6).tolist()) == (None, [[0]], [[1]])


def test_enable_and_trigger_are_drawn():
    assert all(
        word in text for word in ("enable", "trigger") for text in (controls().to_dot(), controls().to_mermaid())
    )


@pytest.mark.parametrize(
    ("block", "options", "message"),
    [
        (blocks.Gain(1), {"trigger": "up"}, "rising"),
        (blocks.Gain(1), {"enable": "pulse"}, "Give True"),
        (blocks.Gain(1), {"sample_offset": 0.1}, "Give sample_time too"),
        (blocks.Integrator(), {"sample_time": 0.1}, "continuous states"),
    ],
)
def test_a_condition_that_cannot_hold_is_refused(block, options, message):
    with pytest.raises(WattloopError, match=message):
        Diagram().add("part", around(block), **options)


def test_bdsim_refuses_what_its_clock_cannot_follow():
    with pytest.raises(WattloopError, match="enabled, triggered"):
        to_bdsim(controls(), DT)
