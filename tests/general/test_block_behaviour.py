"""Loops, limits and bad parameters of the general blocks."""

import math
import operator
import pickle
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from wattloop import Diagram, Simulation, WattloopError, WattloopWarning, blocks, simulate

NAN = np.nan


def feed(block, dt=1.0, **rows):
    d = Diagram()
    d.add("block", block)
    for name, values in rows.items():
        d.connect(d.add(name, blocks.TimeSeries(dt * np.arange(len(values)), values)), f"block.{name}")
    return simulate(d, duration=dt * (len(values) - 1), dt=dt, engine="python")


def feedback(block, duration, dt):
    d = Diagram()
    error, plant = d.add("error", blocks.Sum("+-")), d.add("plant", block)
    d.connect(d.add("target", blocks.Constant(1)), error.u1)
    d.connect(error, plant)
    d.connect(plant, error.u2)
    return simulate(d, duration=duration, dt=dt, engine="python")


@pytest.mark.parametrize("block", [blocks.TransferFunction(1, [1, 1]), blocks.StateSpace(-1, 1, 1, 0)])
def test_a_strictly_proper_system_closes_a_loop(block):
    result = feedback(block, 1, 0.01)
    assert_allclose(result["plant"], 0.5 - 0.5 * np.exp(-2 * result.time), atol=1e-9)


@pytest.mark.parametrize(
    "block",
    [blocks.Delay(2), blocks.Delay(time=2), blocks.DiscreteTransferFunction(1, [1, 0, 0])],
)
def test_a_delay_closes_a_loop(block):
    assert_array_equal(feedback(block, 6, 1)["plant"], [0, 0, 1, 1, 0, 0, 1])


def test_a_system_with_feedthrough_makes_a_loop_algebraic():
    with pytest.raises(WattloopError, match="algebraic"):
        feedback(blocks.TransferFunction([1, 0], [1, 1]), 1, 0.1)


def test_a_pole_too_fast_for_the_step_is_reported():
    with pytest.warns(WattloopWarning, match="dt 1 s is too long: the estimated error of block.x"):
        feed(blocks.TransferFunction(3, [1, 3]), u=[1, 1])


def test_blocks_made_from_expressions_can_be_sent_to_another_process():
    for block in (blocks.Abs(), blocks.Compare(">", -9), blocks.Logic("not"), blocks.Function(math.sin)):
        assert_array_equal(feed(pickle.loads(pickle.dumps(block)), u=[-2, 0])["block"], feed(block, u=[-2, 0])["block"])


def test_tiny_coefficients_are_kept():
    assert_allclose(feed(blocks.DiscreteTransferFunction([1e-20, 0], [1, 0]), u=[1, 2])["block"], [1e-20, 2e-20])


def test_a_hold_at_the_solver_step_holds_through_the_stages():
    d = Diagram()
    hold = d.add("hold", blocks.ZeroOrderHold(1.0))
    d.connect(d.add("clock", blocks.Clock()), hold)
    d.connect(hold, d.add("area", blocks.Integrator()))
    assert_allclose(simulate(d, duration=3, dt=1, engine="python")["area"], [0, 0, 1, 3])


def test_a_function_that_fails_on_zeros_may_declare_its_shape():
    assert_allclose(feed(blocks.Function(lambda u: (u, math.log(u)), shape=2), u=[1, math.e])["block"][1], [math.e, 1])


def test_live_changes_of_a_window_and_of_feedthrough_take_effect():
    d = Diagram()
    mean, system = d.add("mean", blocks.MovingAverage(9)), d.add("system", blocks.DiscreteStateSpace(0, 1, 1, 0))
    d.connect(d.add("clock", blocks.Clock()), mean, system)
    live = Simulation(d, dt=1, engine="python")
    live.advance(16)
    live.set("mean.samples", 3)
    live.set("system.D", 2)
    final = live.advance(14).final
    assert_allclose([final["mean.y"], final["system.y"]], [29, 29 + 2 * 30])


def test_a_saturated_pid_does_not_wind_up():
    result = feed(blocks.PID(kp=0, ki=1, low=-2, high=2), u=[1] * 50 + [-1] * 4)
    assert_allclose(result["block"][-4:], [2, 2, 1, 0])


def test_a_moving_average_forgets_a_huge_sample():
    assert_allclose(feed(blocks.MovingAverage(3), u=[1e20] + [1.0] * 9)["block"][-3:], 1)


def test_a_derivative_spans_missing_samples():
    assert_allclose(feed(blocks.Derivative(), u=[NAN, 0, 2, NAN, NAN, 11])["block"], [0, 0, 2, 2, 2, 3])


def test_a_table_holds_its_edges_even_at_infinity():
    table = blocks.Lookup2D([0, 1], [0, 1], [[1, 2], [3, 4]])
    assert_allclose(feed(table, u1=[-5, np.inf, 0.5], u2=[9, -np.inf, NAN])["block"], [2, 3, NAN])


@pytest.mark.parametrize(
    ("sign", "name"), {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}.items()
)
def test_comparisons_are_those_of_python_and_false_for_nan(sign, name):
    expected = [getattr(operator, name)(u, 2) for u in (1, 2, 3)]
    assert_array_equal(feed(blocks.Compare(sign, 2), u=[1, 2, 3, NAN])["block"], [*expected, 0])


@pytest.mark.parametrize(
    ("gate", "table"),
    {"and": "00000001", "or": "01111111", "xor": "01101001", "nand": "11111110", "nor": "10000000"}.items(),
)
def test_gates_follow_their_truth_tables(gate, table):
    u1, u2, u3 = np.transpose(list(product([0, 1], [NAN, -2], [0, 0.5])))
    assert_array_equal(feed(blocks.Logic(gate, 3), u1=u1, u2=u2, u3=u3)["block"], list(map(int, table)))


@pytest.mark.parametrize(
    ("block", "u", "end"),
    [
        (blocks.Stop(), [0, NAN, -1, 0, 0], 2),
        (blocks.Stop(below=2.5), [3, 2.5, 9, 2.4, 3], 3),
        (blocks.Stop(above=1), [[0, 0], [0, 2], [0, 0]], 1),
    ],
)
def test_stop_keeps_the_row_that_met_the_condition(block, u, end):
    assert feed(block, u=u).time[-1] == end


def test_units_pass_through_blocks_that_keep_them():
    for block in (blocks.Abs(), blocks.Delay(1), blocks.RateLimiter(1), blocks.Dropout(0.5)):
        d = Diagram()
        d.connect(d.add("clock", blocks.Clock()), d.add("block", block))
        assert simulate(d, duration=1, dt=1, engine="python").units["block.y"] == "s"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: blocks.Gain(NAN), "k is nan"),
        (lambda: blocks.MatrixGain(np.ones((2, 2, 2))), "must be a matrix"),
        (lambda: blocks.Sum("+*"), "signs"),
        (lambda: blocks.Product(0), "signs"),
        (lambda: blocks.Saturation(2, 1), "Swap"),
        (lambda: blocks.DeadZone([0, 2], 1), "Swap"),
        (lambda: blocks.PID(tf=-1), "tf is -1 s"),
        (lambda: blocks.TimeSeries([0, 2, 1], [1, 2, 3]), "go back"),
        (lambda: blocks.Stairs([0, 1], [1]), "2 times"),
        (lambda: blocks.Chirp(0, 1, 1, sweep="logarithmic"), "0 Hz"),
        (lambda: blocks.Chirp(1, 2, 1, sweep="linaer"), "Did you mean 'linear'"),
        (lambda: blocks.Pulse(duty=50), "Did you mean 0.5"),
        (lambda: blocks.Quantizer(0), "step"),
        (lambda: blocks.RateLimiter(-1), "rising"),
        (lambda: blocks.Relay(off=1, on=0), "off 1 is above on 0"),
        (lambda: blocks.Compare("=>"), "operator"),
        (lambda: blocks.Logic("not", 2), "one input"),
        (lambda: blocks.Min(0), "inputs"),
        (lambda: blocks.Lookup1D([0, 0], [1, 2]), "points must rise"),
        (lambda: blocks.Lookup1D([0], [1]), "at least two"),
        (lambda: blocks.Lookup1D([0, 1], [1, NAN]), "values"),
        (lambda: blocks.Lookup2D([0, 1], [0, 1, 2], np.ones((3, 2))), r"Give \(2, 3\)"),
        (lambda: blocks.Mux([]), "widths"),
        (lambda: blocks.Demux([1, 0]), "widths"),
        (lambda: blocks.Demux(1.5), "whole number"),
        (lambda: blocks.ZeroOrderHold(0), "sample_time"),
        (lambda: blocks.ZeroOrderHold(None), "sample_time"),
        (lambda: blocks.Delay(), "either samples or time"),
        (lambda: blocks.Delay(0.5), r"time=0.5"),
        (lambda: blocks.MovingAverage(3, time=1), "either samples or time"),
        (lambda: blocks.TransferFunction([1, 0, 0], [1, 1]), "future"),
        (lambda: blocks.TransferFunction(1, [0, 0]), "denominator is zero"),
        (lambda: blocks.TransferFunction(1), "denominator"),
        (lambda: blocks.TransferFunction(1, [1, 1], sample_time=0.1), "DiscreteTransferFunction"),
        (lambda: blocks.TransferFunction(signal.dlti(1, [1, 1])), "Use DiscreteTransferFunction"),
        (lambda: blocks.DiscreteStateSpace(signal.lti(1, [1, 1])), "Use StateSpace"),
        (lambda: blocks.DiscreteStateSpace(signal.dlti(1, [1, 1], dt=2), sample_time=1), "own dt"),
        (lambda: blocks.StateSpace(signal.lti(1, [1, 1]), B=1), "complete"),
        (lambda: blocks.StateSpace(np.eye(2), [1, 2, 3]), "B has the shape"),
        (lambda: blocks.StateSpace(np.eye(2), [1, 2], [1, 0], [1, 2]), "D has the shape"),
        (lambda: blocks.Function("u + 1"), "Give a function"),
        (lambda: blocks.Function(lambda: 1), "Clock"),
        (lambda: blocks.Function(lambda u: u, inputs=2), "does not take 2"),
        (lambda: blocks.Stop(above=0, below=1), "Swap"),
        (lambda: blocks.WhiteNoise(std=1, power=1), "only one"),
        (lambda: blocks.Sensor(std=-1), "std"),
        (lambda: blocks.GaussMarkovNoise(1, 0), "tau is 0 s"),
        (lambda: blocks.UniformNoise(1, 0), "Swap"),
        (lambda: blocks.Dropout(5), "Did you mean 0.05"),
    ],
)
def test_a_bad_parameter_is_refused_at_construction(build, message):
    with pytest.raises(WattloopError, match=message):
        build()


@pytest.mark.parametrize(
    ("block", "u", "message"),
    [
        (blocks.Delay(time=0.5), [0, 0], "block: time 0.5 s is less than one step"),
        (blocks.Delay(10**12), [0, 0], "too many"),
        (blocks.MovingAverage(time=2.5), [0, 0], "block: time 2.5 s is not a multiple"),
        (blocks.Demux(3), np.ones((2, 2)), r"block.u takes shape \(3,\)"),
        (blocks.TransferFunction(1, [1, 1]), np.ones((2, 2)), "block.u takes a scalar"),
    ],
)
def test_what_does_not_fit_the_diagram_is_refused_before_the_run(block, u, message):
    with pytest.raises(WattloopError, match=message):
        feed(block, u=u)


def test_a_pulse_that_the_step_would_miss_is_refused():
    d = Diagram()
    d.add("pulse", blocks.Pulse(period=1, duty=0.01))
    with pytest.raises(WattloopError, match=r"at most 0\.01 s"):
        simulate(d, duration=1, dt=0.1, engine="python")
