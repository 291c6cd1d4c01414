"""Time, rates, integrators, noise, results, and the ways in which a run ends."""

import _thread
import math
import threading

import numpy as np
import pytest

from wattloop import Block, Diagram, Input, Output, Result, State, WattloopError, blocks, port, simulate


def single(block):
    d = Diagram()
    d.add("it", block)
    return d


def chain(source, block):
    d = single(block)
    d.connect(d.add("source", source), "it")
    return d


class Time(Block):
    y: Output = port(unit="s")

    def state_output(self):
        self.y = self.t


def test_a_slow_block_holds_between_its_ticks_although_the_ratio_is_inexact(engine):
    result = simulate(chain(Time(), blocks.Gain(1, sample_time=0.3)), 0.7, 0.1, engine=engine)
    np.testing.assert_array_equal(result["it"], np.array([0, 0, 0, 3, 3, 3, 6, 6]) * 0.1)


@pytest.mark.parametrize(("sample_time", "dt", "advice"), [(1.25e-6, 1e-5, 1.25e-6), (0.25, 0.1, 0.05)])
def test_a_sample_time_off_the_grid_is_refused_with_a_dt_that_works(sample_time, dt, advice):
    d = single(Time(sample_time=sample_time))
    with pytest.raises(WattloopError, match=f"it: sample_time .* Use dt={advice:g},"):
        simulate(d, dt, dt)
    assert simulate(d, sample_time, advice, engine="python")["it"][-1] == pytest.approx(sample_time)


def test_a_step_comes_in_the_tick_of_its_time(engine):
    assert simulate(single(blocks.Step(time=0.9)), 1.2, 0.3, engine=engine)["it"].tolist() == [0, 0, 0, 1, 1]


def test_time_is_exact_after_a_billion_ticks():
    result = simulate(single(Time()), 1e8, 0.1, record_every=10**8)
    assert result.time[-1] == result["it"][-1] == 1e8
    assert len(result.time) == 11


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("heun", 2), ("rk4", 4)])
def test_the_integrators_show_their_orders_on_a_driven_loop(engine, method, order):
    d = Diagram()  # x' = sin t - x
    rate, x = d.add("rate", blocks.Sum("+-")), d.add("x", blocks.Integrator())
    d.connect(d.add("drive", blocks.Sine(frequency=1 / (2 * math.pi))), rate.u1)
    d.connect(rate, x)
    d.connect(x, rate.u2)
    exact = (math.sin(2) - math.cos(2) + math.exp(-2)) / 2
    coarse, fine = (abs(simulate(d, 2, dt, method=method, engine=engine)["x"][-1] - exact) for dt in (0.02, 0.01))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.05)


def test_a_vector_state_follows_the_harmonic_oscillator(engine):
    class Spring(Block):
        y: Output
        x: State = [1, 0]

        def state_output(self):
            self.y = self.x

        def derivative(self):
            self.x_dot[0], self.x_dot[1] = self.x[1], -self.x[0]

    result = simulate(single(Spring()), 3, 0.01, engine=engine)
    np.testing.assert_allclose(result["it"], np.c_[np.cos(result.time), -np.sin(result.time)], atol=1e-9)


def test_a_sampled_block_holds_through_the_stages(engine):
    result = simulate(chain(Time(sample_time=0.5), blocks.Integrator()), 1, 0.1, engine=engine)
    assert result["it"][-1] == pytest.approx(0.25)


def test_noise_depends_on_the_seed_and_the_path_alone(engine):
    d = single(blocks.WhiteNoise())
    alone = simulate(d, 999, 1, seed=3, engine=engine)["it"]
    d.add("another", blocks.WhiteNoise())
    both = simulate(d, 999, 1, seed=3, engine=engine)
    np.testing.assert_array_equal(both["it"], alone)
    for other in (both["another"], simulate(d, 999, 1, seed=4, engine=engine)["it"]):
        assert abs(np.corrcoef(alone, other)[0, 1]) < 0.1


def test_noise_power_sets_the_variance_and_std_ignores_the_step():
    by_power = simulate(single(blocks.WhiteNoise(power=0.1, sample_time=0.01)), 2000, 0.01)["it"]
    assert by_power.var() == pytest.approx(10, rel=0.01)
    slow, fast = (simulate(single(blocks.WhiteNoise(std=2)), 100 * dt, dt)["it"] for dt in (1, 1e-4))
    np.testing.assert_array_equal(slow, fast)


def test_running_twice_gives_the_same_and_leaves_the_diagram_alone(engine):
    d = chain(blocks.WhiteNoise(std=[1, 2]), blocks.Integrator())
    before = str(d), [dict(vars(block)) for block in d.blocks.values()]
    assert simulate(d, 5, 1, engine=engine).to_frame().equals(simulate(d, 5, 1, engine=engine).to_frame())
    assert repr((str(d), [dict(vars(block)) for block in d.blocks.values()])) == repr(before)


def test_record_picks_outputs_inputs_and_states_and_final_has_the_last_tick(engine):
    d = chain(Time(), blocks.UnitDelay())
    result = simulate(d, 10, 1, record=["it.u", "it.x"], record_every=4, engine=engine)
    assert result.time.tolist() == result["source"].tolist() == [0, 4, 8]
    assert result["it.x"].tolist() == [0, 3, 7]
    assert result.final["it"] == 9
    with pytest.raises(WattloopError, match="not recorded"):
        result["it.y"]


def test_a_frame_and_a_plot_name_elements_and_units():
    d = chain(Time(), blocks.Sensor(bias=[0, 1]))
    result = simulate(d, 2, 1, engine="python")
    assert result.to_frame().loc[2.0].to_dict() == {"it.y[0]": 2, "it.y[1]": 3, "source.y": 2}
    (axes,) = result.plot("it", "source").axes
    assert "(s)" in axes.get_ylabel()
    assert len(axes.lines) == 3


class Doubling(Block):
    factor: float
    y: Output
    x: State = 1e307

    def state_output(self):
        self.y = self.x

    def update(self):
        self.x *= self.factor


def test_a_state_that_overflows_stops_the_run_and_keeps_the_rows(engine):
    with pytest.raises(WattloopError, match=r"it\.x became infinite at t = 2.5 s") as caught:
        simulate(single(Doubling(2)), 100, 0.5, engine=engine)
    assert caught.value.result["it"].tolist() == [1e307 * 2**k for k in range(5)]


def test_a_nan_is_traced_to_the_signal_that_brought_it(engine):
    d = chain(blocks.Stairs([0, 2], [1, np.nan]), blocks.Integrator())
    with pytest.raises(WattloopError, match=r"it\.x became NaN at t = 3 s, after source\.y .* t = 2 s"):
        simulate(d, 9, 1, engine=engine)


def test_a_missing_measurement_passes_through_a_sensor_and_a_delay(engine):
    d = chain(blocks.TimeSeries([0, 1, 2], [1, np.nan, 3]), blocks.Sensor())
    d.connect("it", d.add("late", blocks.UnitDelay()))
    np.testing.assert_array_equal(simulate(d, 3, 1, engine=engine)["late"], [0, 1, np.nan, 3])


@pytest.mark.timeout(120)
def test_ctrl_c_ends_an_endless_run_and_keeps_the_rows(engine):
    d = single(Time())
    simulate(d, 1, 1, engine=engine)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        simulate(d, 1e13, 1, record_every=10**6, engine=engine)
    assert isinstance(caught.value, WattloopError)
    assert len(caught.value.result.time) >= 1
    np.testing.assert_array_equal(caught.value.result["it"], caught.value.result.time)


def test_a_block_can_end_the_run(engine):
    class Until(Block):
        u: Input

        def output(self):
            if self.u >= 3:
                self.stop()

    result = simulate(chain(Time(), Until()), 9, 1, engine=engine)
    assert (result.time.tolist(), result.stopped_by) == ([0, 1, 2, 3], "it")


def test_progress_is_shown_on_request_only(capsys):
    simulate(single(Time()), 10, 1, engine="python")
    assert capsys.readouterr().err == ""
    simulate(single(Time()), 10, 1, engine="python", progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dt": 0}, "dt is 0 s, but must be above 0 s"),
        ({"duration": -1}, "duration is -1 s"),
        ({"duration": math.inf}, "must be finite"),
        ({"duration": 1e30}, "steps of dt"),
        ({"method": "rk45"}, "Did you mean 'rk4'"),
        ({"engine": "numba"}, "'compiled', 'python'"),
        ({"record_every": 0.5}, "record_every is 0.5, but must be a whole number"),
        ({"seed": "x"}, "seed"),
        ({"duration": 1e12}, "GiB.*record_every.*stream"),
    ],
)
def test_bad_arguments_are_refused_before_the_run(arguments, message):
    with pytest.raises(WattloopError, match=message):
        simulate(single(Time()), **{"duration": 1, "dt": 1, **arguments})


def test_a_streamed_run_equals_one_in_memory(tmp_path):
    d = chain(Time(), blocks.Sensor(std=[1, 2, 3]))
    options = {"duration": 3_500_000, "dt": 1, "record_every": 3}
    streamed, kept = simulate(d, **options, stream=tmp_path / "run.wlr"), simulate(d, **options)
    for result in (streamed, Result.load(tmp_path / "run.wlr")):
        np.testing.assert_array_equal(result["it"], kept["it"])
        np.testing.assert_array_equal(result.time, kept.time)


def test_a_streamed_run_that_fails_leaves_its_rows_on_disk(tmp_path):
    with pytest.raises(WattloopError, match="infinite"):
        simulate(single(Doubling(2)), 100, 1, engine="python", stream=tmp_path / "run.wlr")
    assert len(Result.load(tmp_path / "run.wlr").time) == 5
