"""A run that would give plausible nonsense says so, and a good one stays silent."""

import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from wattloop import Diagram, Result, Simulation, WattloopError, WattloopWarning, blocks, diagrams, simulate

pytestmark = pytest.mark.filterwarnings("error::wattloop.WattloopWarning")


def chain(*members):
    d = Diagram()
    for number, member in enumerate(members):
        d.add(f"b{number}", member)
        if number:
            d.connect(f"b{number - 1}", f"b{number}")
    return d


def lag(tau, source=None):
    return chain(source or blocks.Constant(1), blocks.TransferFunction([1], [tau, 1]))


def oscillator():
    d = chain(blocks.Integrator(1), blocks.Gain(-1), blocks.Integrator())
    d.connect("b2", "b0")
    return d


LONG_STEPS = {
    "unstable": (lag(0.01), 1, 0.021, "heun", lambda t: 1 - np.exp(-t / 0.01), "b1"),
    "stable but inaccurate": (lag(1), 5, 0.25, "euler", lambda t: 1 - np.exp(-t), "b1"),
    "after a late step": (
        lag(0.1, blocks.Step(7)),
        9,
        0.25,
        "rk4",
        lambda t: 1 - np.exp(-10 * np.maximum(t - 7, 0)),
        "b1",
    ),
    "a loop of slow blocks": (oscillator(), 20, 0.01, "euler", np.cos, "b0"),
    "a drifting phase": (oscillator(), 200, 0.1, "heun", np.cos, "b0"),
}


@pytest.mark.parametrize("name", LONG_STEPS)
def test_a_long_step_warns_and_the_advised_one_does(name):
    d, duration, dt, method, exact, output = LONG_STEPS[name]
    with pytest.warns(WattloopWarning, match=r"estimated error of b\d\.x") as caught:
        simulate(d, duration, dt, method=method)
    advised = float(re.search(r"Use dt=([\d.e-]*\d)", str(caught[0].message))[1])
    result = simulate(d, duration, advised, method=method)
    np.testing.assert_allclose(result[output], exact(result.time), atol=0.02)


def test_the_check_leaves_the_result_as_it_is(engine):
    result = simulate(lag(1), 1, 0.01, method="euler", engine=engine)
    np.testing.assert_allclose(result["b1"], 1 - 0.99 ** np.arange(101), atol=1e-13)


def test_a_live_run_is_checked_too():
    sim = Simulation(lag(1), dt=0.4, method="euler")
    with pytest.warns(WattloopWarning, match="too long"):
        sim.advance(40)


@pytest.mark.parametrize(
    ("make", "duration", "dt"),
    [
        (diagrams.solar_charger, 2, 1e-4),
        (diagrams.power_point_tracking, 2, 1e-4),
        (diagrams.soc_estimation, 7200, 3.6),
        (diagrams.forecasting, 3600, 1),
        (diagrams.microgrid, 600, 0.01),
        (lambda: diagrams.microgrid(power=blocks.Clouds(clear=5000), rated=5000), 1800, 1),
    ],
)
def test_ready_made_diagrams_are_silent(make, duration, dt):
    assert simulate(make(), duration, dt, record=[]).stopped_by is None


def test_a_pwm_warns_of_the_duty_that_it_rounds():
    with pytest.warns(WattloopWarning, match="duty 0.44 comes out as 0.4"):
        simulate(chain(blocks.Constant(0.44), blocks.PWM(50e3)), 1e-3, 2e-6)
    assert simulate(chain(blocks.Constant(0.4), blocks.PWM(50e3)), 1e-3, 2e-6)["b1"][:-1].mean() == pytest.approx(0.4)


@pytest.mark.parametrize("unit", ["V", "mA", "W"])
def test_a_wire_between_two_units_warns_unless_a_gain_converts(unit):
    source, battery = blocks.TimeSeries([0], [1], unit=unit), blocks.Battery("paper", 0.5)
    with pytest.warns(WattloopWarning, match=f"b0.y is in {unit}, but feeds b1.current, which takes A"):
        simulate(chain(source, battery), 1, 1, engine="python")
    simulate(chain(source, blocks.Gain(1e-3), battery), 1, 1, engine="python")


@pytest.mark.parametrize("denominator", [[0.1, 1], [5, 1], [0.5, 2]])
def test_a_transfer_function_keeps_its_output_through_a_change(denominator):
    sim = Simulation(lag(1), dt=0.01)
    sim.advance(1)
    sim.set("b1.denominator", denominator)
    (a, b), result = denominator, sim.advance(1)
    expected = 1 / b + (1 - np.exp(-1) - 1 / b) * np.exp(-b / a * (result.time - 1))
    np.testing.assert_allclose(result["b1"], expected, atol=1e-6)


@pytest.mark.parametrize("samples", [2, 10])
def test_a_delay_keeps_its_history_in_order(samples):
    sim = Simulation(chain(blocks.Clock(), blocks.Delay(4)), dt=1)
    sim.advance(25)
    sim.set("b1.samples", samples)
    result = sim.advance(20)
    np.testing.assert_array_equal(result["b1"], np.maximum(result.time - samples, 21))


def test_a_time_delay_in_a_loop_follows_the_method_of_steps(engine):
    d = chain(blocks.Integrator(1), blocks.Delay(time=1, x0=1), blocks.Gain(-1))
    d.connect("b2", "b0")
    result = simulate(d, 2, 0.1, engine=engine)
    np.testing.assert_allclose(result["b0"], 1 - result.time + np.maximum(result.time - 1, 0) ** 2 / 2, atol=1e-9)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("end", ["SIGTERM", "SIGKILL", "full disk"])
def test_a_streamed_run_that_is_cut_off_leaves_its_rows(end, tmp_path):
    script = "from wattloop import Diagram, blocks, simulate; d = Diagram(); d.add('clock', blocks.Clock())\n"
    if end == "full disk":
        script += "simulate(d, 1, 1); import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (30_001, 30_001))\n"
    script += "simulate(d, 1e14, 1, record_every=10_000, stream='run.wlr')"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and (
            end == "full disk" or sum(f.stat().st_size for f in tmp_path.iterdir()) < 30_000
        ):
            time.sleep(0.05)
        process.send_signal(getattr(signal, end, signal.SIGKILL))
    (file,) = tmp_path.iterdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        result = Result.load(file)
    assert len(result.time) > 1000
    np.testing.assert_array_equal(result["clock"], 10_000 * np.arange(len(result.time)))


def test_fifty_levels_of_nesting_run():
    inner = blocks.Gain(2)
    for _ in range(49):
        outer = Diagram()
        outer.add("inner", inner)
        outer.input("u", "inner.u")
        outer.output("y", "inner.y")
        inner = outer
    assert simulate(chain(blocks.Constant(3), inner), 1, 1).final["b1.y"] == 6


def test_the_memory_limit_counts_each_element_of_a_signal():
    with pytest.raises(WattloopError, match=r"b1.*GiB"):
        simulate(chain(blocks.Constant(np.ones(100)), blocks.Delay(10**7)), 1, 1)
