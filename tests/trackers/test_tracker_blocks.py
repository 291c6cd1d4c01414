import numpy as np
import pytest

from wattloop import Block, Diagram, Input, Output, State, WattloopError, blocks, simulate
from wattloop.blocks.trackers.catalogue import TRACKERS, make_tracker
from wattloop.core.errors import WattloopWarning
from wattloop.diagrams import Plant, power_point_tracking
from wattloop.studies.mppt import en50530
from wattloop.studies.mppt.run import harvest

PAPER = blocks.paper_module()
CASE = blocks.SingleDiode(iph=8, i0=1e-8, rs=1, rsh=1000, a=2.3)
CASE_VOLTS, CASE_WATTS, CASE_VOC = 33.97716, 249.00113, 47.15
STEEPEST = en50530.profile([en50530.RAMPS[10], en50530.RAMPS[16]])
every_tracker = pytest.mark.parametrize("name", TRACKERS)


class Highest(Block):
    a: Input
    b: Input
    y: Output

    def output(self):
        self.y = max(self.a, self.b)


class Patchy(Block):
    """A sensor with 0.01 of noise, that misses a share of its samples."""

    missing: float
    u: Input
    y: Output
    noise: State = 0.0
    luck: State = 1.0

    def output(self):
        self.y = np.nan if self.luck < self.missing else self.u + self.noise

    def update(self):
        self.noise, self.luck = 0.01 * self.rng.normal(), self.rng.uniform()


def loop(tracker, times=(0, 1), light=(1000, 1000), module=PAPER, **plant):
    """One structure for nearly all tests, so that each tracker compiles once."""
    return power_point_tracking(blocks.TimeSeries(times, light), tracker, plant=Plant(module, "ideal", **plant))


def worst_slope(tracker, **plant):
    run = harvest(loop(tracker, STEEPEST.times, STEEPEST.values, **plant), STEEPEST.times[-1], 0.01)
    return min(run.efficiency(*window) for window in STEEPEST.windows.values())


def bench(tracker, lowest=0.0, temperature=25.0, missing=0.0):
    """A tracker on the paper's panel through a limit on the voltage, with some samples missing. Run interpreted."""
    d = Diagram()
    d.add("tracker", tracker)
    d.add("pv", blocks.PVArray(PAPER))
    d.add("floor", blocks.Stairs(*lowest) if isinstance(lowest, tuple) else blocks.Constant(lowest))
    d.add("heat", blocks.Stairs(*temperature) if isinstance(temperature, tuple) else blocks.Constant(temperature))
    d.add("voltage", Highest())
    d.connect("tracker.reference", "voltage.a")
    d.connect("floor", "voltage.b")
    d.connect("voltage", "pv.voltage")
    d.connect("heat", "pv.temperature", "tracker.temperature")
    d.connect(d.add("light", blocks.Constant(1000.0)), "pv.irradiance", "tracker.irradiance")
    for port, source in (("voltage", "voltage"), ("current", "pv.current")):
        d.connect(source, d.add(f"{port}_sensor", Patchy(missing)))
        d.connect(f"{port}_sensor", f"tracker.{port}")
    return d


def final_share(d, duration, temperature=25.0):
    power = simulate(d, duration, 0.01, record=["pv.power"], engine="python")["pv.power"]
    return power[-50:].mean() / PAPER.mpp(1000, temperature)[1]


@every_tracker
def test_every_tracker_has_the_same_ports(name):
    ports = {(port.name, port.kind, port.default is None) for port in make_tracker(name, PAPER).ports()}
    assert ports == {
        ("voltage", "input", True),
        ("current", "input", True),
        ("irradiance", "input", False),
        ("temperature", "input", False),
        ("reference", "output", True),
    }


@every_tracker
def test_the_engines_agree(name):
    d = loop(name, (0, 1, 2, 4), (300, 300, 900, 800), temperature=50)
    python, compiled = (simulate(d, 4, 0.01, method="heun", engine=engine) for engine in ("python", "compiled"))
    np.testing.assert_allclose(compiled["tracker.reference"], python["tracker.reference"], rtol=1e-9)


@every_tracker
@pytest.mark.parametrize("start", [CASE_VOC, 1.2 * CASE_VOC], ids=["at", "above"])
def test_a_tracker_that_starts_at_open_circuit_finds_the_maximum(name, start):
    run = harvest(loop(make_tracker(name, CASE, start=start), module=CASE), 10, 0.01)
    assert run.signals["pv_voltage_V"][-30:].mean() == pytest.approx(CASE_VOLTS, abs=0.6)
    assert run.signals["pv_power_W"][-30:].mean() == pytest.approx(CASE_WATTS, rel=0.003)


@every_tracker
@pytest.mark.parametrize("sunrise", [0.1, 600.0], ids=["sudden", "dawn"])
def test_a_tracker_finds_the_maximum_after_a_night(name, sunrise):
    times = np.cumsum([0, 5, 1, 600, sunrise, 25])
    run = harvest(loop(name, times, (800, 800, -2, -2, 400, 400), temperature=60), times[-1], 0.01)
    assert run.efficiency(times[-1] - 15) > 0.99
    assert run.efficiency(times[3]) > 0.95


@every_tracker
def test_defaults_scale_with_the_array(name):
    thin_film = blocks.SingleDiode(iph=2.5, i0=1e-11, rs=8, rsh=4000, a=8.4)
    assert worst_slope(name, module=thin_film, series=6, parallel=4, temperature=45) > 0.98


@every_tracker
def test_missing_samples_are_skipped(name):
    d = bench(make_tracker(name, PAPER, start=50.0), missing=0.15)
    assert final_share(d, 8) > 0.997


@every_tracker
def test_a_tracker_returns_once_a_limiter_lets_the_panel_go(name):
    wrong = PAPER if name in ("rbukf", "ukf") else PAPER.with_parameters(i0=3 * PAPER.i0)
    assert final_share(bench(make_tracker(name, wrong), lowest=([0, 1, 7], [0, 68, 0])), 11) > 0.997


@pytest.mark.parametrize("name", ["po", "dp-po", "inccond", "adaptive", "global"])
def test_a_tracker_leaves_a_reference_that_the_converter_cannot_reach(name):
    believes_in_less = PAPER.with_parameters(a=0.8 * PAPER.a)
    assert final_share(bench(make_tracker(name, believes_in_less, start=40.0), lowest=54.0), 25) > 0.997


def test_small_steps_drift_away_on_a_steep_ramp_unless_the_ramp_is_taken_out():
    drift = {}
    for name in ("po", "dp-po"):
        tracker = make_tracker(name, CASE, step=0.05, samples=2)
        d = loop(tracker, (0, 10, 17), (300, 300, 1000), CASE, voltage_noise=0, current_noise=0)
        signals = harvest(d, 17, 0.01).signals
        drift[name] = np.abs(signals["pv_voltage_V"] - CASE.mpp(signals["irradiance_Wm2"])[0])[100:].max()
    assert drift["po"] > 3
    assert drift["dp-po"] < 0.3


@pytest.mark.parametrize("temperature", [25, 55])
def test_adaptive_beats_perturb_and_observe_on_the_steepest_slopes(temperature):
    ours = worst_slope("adaptive", temperature=temperature)
    rivals = [worst_slope(make_tracker("po", PAPER, step=step), temperature=temperature) for step in (0.14, 0.28, 0.42)]
    assert ours > 0.9995 > max(rivals)


@pytest.mark.parametrize(("rs", "i0"), [(1.3, 3), (0.7, 1 / 3)])
def test_adaptive_finds_the_panels_maximum_and_not_its_models(rs, i0):
    wrong = PAPER.with_parameters(rs=rs * PAPER.rs, i0=i0 * PAPER.i0)
    assert worst_slope(make_tracker("adaptive", wrong), temperature=55) > 0.999
    assert worst_slope(make_tracker("rbukf", wrong), temperature=55) < 0.99


@pytest.mark.parametrize("name", ["adaptive", "global"])
def test_the_sensorless_trackers_ignore_the_irradiance_and_temperature_inputs(name):
    told = loop(name, (0, 2), (300, 900), temperature=55)
    blind = told.copy()
    blind.disconnect("tracker.irradiance")
    blind.disconnect("tracker.temperature")
    first, second = (simulate(d, 2, 0.01, engine="python")["tracker.reference"] for d in (told, blind))
    np.testing.assert_array_equal(first, second)


def test_adaptive_follows_a_jump_in_temperature():
    d = bench(make_tracker("adaptive", PAPER), temperature=([0, 15], [65, 25]))
    assert final_share(d, 25) > 0.999


def test_global_ends_on_the_highest_peak_where_a_climber_does_not():
    rng, found = np.random.default_rng(7), {"global": 0, "po": 0}
    for seed in range(20):
        shading = rng.uniform(0.1, 1, 4)
        for name in found:
            d = loop(name, shading=shading)
            result = simulate(d, 3, 0.01, seed=seed, record=[], method="heun")
            found[name] += result.final["pv.power"] > 0.99 * d.blocks["pv"].mpp()[1]
    assert found["global"] == 20
    assert found["po"] < 15


def test_global_moves_when_the_shade_does():
    d = loop("global", shading=[1, 1, 1])
    d.replace("irradiance", blocks.Constant(1000.0))
    d.disconnect("pv.irradiance")
    d.connect(d.add("shade", blocks.Step(3.0, before=[1000] * 3, after=[1000, 1000, 200])), "pv.irradiance")
    power = simulate(d, 5.5, 0.01, engine="python").final["pv.power"]
    assert power == pytest.approx(blocks.PVString(PAPER, [1, 1, 0.2]).mpp()[1], rel=0.01)


def test_the_papers_tracker_warns_if_it_is_never_told_the_irradiance():
    d = loop("rbukf")
    d.disconnect("tracker.irradiance")
    with pytest.warns(WattloopWarning, match="never told the irradiance"):
        simulate(d, 0.1, 0.01, engine="python")


def test_the_reference_stays_in_its_range():
    reference = harvest(loop(make_tracker("adaptive", PAPER, low=30, high=50)), 5, 0.01).signals["reference_V"]
    assert 49 < reference[-1] <= reference.max() <= 50


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make_tracker("dppo", PAPER), "Did you mean 'dp-po'"),
        (lambda: make_tracker("po", "paper"), "must be a SingleDiode"),
        (lambda: make_tracker("po", PAPER, step=0), "step is 0 V, but must be above 0 V"),
        (lambda: make_tracker("po", PAPER, low=60, high=50), "low is 60 V and high is 50 V"),
        (lambda: make_tracker("adaptive", PAPER, step=1), "no parameter 'step'"),
        (lambda: make_tracker("rbukf", PAPER.with_parameters(iph=0)), "gives no power"),
        (lambda: power_point_tracking(plant="buck"), "must be a Plant"),
    ],
)
def test_bad_arguments_are_refused_by_name(build, message):
    with pytest.raises(WattloopError, match=message):
        build()
