"""Every compiled run here uses one of a few diagram shapes, since each shape takes seconds to compile."""

import numpy as np
import pytest
from scipy.signal import lfilter

from wattloop import Diagram, Simulation, blocks, diagrams, read_log, simulate
from wattloop.blocks.forecasting.blend import Blend
from wattloop.blocks.forecasting.neighbours import Neighbours
from wattloop.core.errors import LimitError, ParameterError
from wattloop.studies.forecast import score

PORTS = ("forecast", "forecast_std", "low", "high")


def run(values, forecaster="em-kf", neighbours=None, engine="compiled"):
    return simulate(
        diagrams.forecasting(values, forecaster, neighbours=neighbours), len(values) - 1, 1.0, engine=engine
    )


def outputs(*args, **options):
    result = run(*args, **options)
    return np.array([result[f"forecaster.{port}"] for port in PORTS])


def sky(duration, **parameters):
    d = Diagram()
    d.add("sky", blocks.Clouds(**parameters))
    return simulate(d, duration - 1, 1.0, engine="python" if "leads" in parameters else "compiled")


@pytest.fixture(scope="module")
def light():
    return sky(6000, seed=100)["sky.y"] + np.random.default_rng(0).normal(0, 0.5, 6000)


@pytest.fixture(scope="module")
def network():
    result = sky(3000, seed=101, leads=(15, 110, -40))
    return result["sky.y"], result["sky.neighbours"]


def rough(values):
    """With a late start, a gap, a spike, an infinite value and a night."""
    values = values[:160].copy()
    values[:2], values[30:34], values[50], values[60], values[100:140] = np.nan, np.nan, 1e5, np.inf, -2.0
    return values


@pytest.mark.parametrize("method", ["em-kf", "persistence"])
def test_the_engines_agree(light, method):
    compiled, interpreted = (outputs(rough(light), method, engine=engine) for engine in ("compiled", "python"))
    np.testing.assert_allclose(compiled, interpreted, rtol=1e-9, atol=1e-9)


def test_the_engines_agree_on_the_ar_with_neighbours(network):
    own, others = rough(network[0]), network[1][:160].copy()
    others[20:40, 1] = np.nan
    compiled, interpreted = (outputs(own, "ar", others, engine=engine) for engine in ("compiled", "python"))
    np.testing.assert_allclose(compiled, interpreted, rtol=1e-9, atol=1e-9)


def test_persistence_repeats_the_last_sample_there_was():
    forecast = outputs([np.nan, 3.0, np.nan, 500.0, -1.0], "persistence", engine="python")[0]
    np.testing.assert_array_equal(forecast, np.tile([[0], [3], [3], [500], [0]], 3))


def test_the_ar_is_the_least_squares_fit():
    steps = lfilter([1], [1, -1.2, 0.5], np.random.default_rng(1).normal(size=400))
    ar = blocks.ARForecaster(order=2, horizons=[1], forgetting=1, corrected=False)
    values = 500 + np.cumsum(steps)
    known = np.diff(values)[:-1]
    weights = np.linalg.lstsq(np.column_stack([known[1:-1], known[:-2]]), known[2:])[0]
    expected = values[-1] + weights @ steps[:-3:-1]
    assert outputs(values, ar, engine="python")[0, -1, 0] == pytest.approx(expected, abs=0.02)


def test_em_learns_the_best_forecasts_of_a_known_process():
    noise = np.random.default_rng(2).normal(size=6000)
    steps = lfilter([1], [1, -0.8], noise)
    values = 3000 + np.cumsum(steps)
    forecast, std, _, _ = outputs(values, blocks.EMKalmanForecaster(corrected=False, forgetting=1))[:, 3000:]
    for k, horizon in enumerate([1, 10]):
        best = (values + steps * 0.8 * (1 - 0.8**horizon) / 0.2)[3000:]
        spread = np.sqrt(np.sum(((1 - 0.8 ** np.arange(1, horizon + 1)) / 0.2) ** 2))
        assert np.std(forecast[:, k] - best) < 0.1 * spread
        assert np.mean(std[:, k]) == pytest.approx(spread, rel=0.1)


def test_em_keeps_up_with_the_ar_when_clouds_end_a_smooth_morning():
    ratios = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        values = 800 * np.sin(np.pi * np.arange(1, 401) / 720) + rng.normal(0, 0.2, 400)
        values[300:] *= np.exp(-np.abs(lfilter([0.1], [1, -1.2, 0.4], rng.normal(size=100))))
        em, ar = (score(run(values, method), skip=5)["ratio"].loc[[1, 10]] for method in ("em-kf", "ar"))
        ratios.append(em / ar)
    assert np.max(ratios) < 1.03


def test_later_samples_change_no_earlier_forecast(light, network):
    changed = np.concatenate([light[:2000], light[:1999:-1] / 2])
    before, after = outputs(light), outputs(changed)
    np.testing.assert_array_equal(before[:, :2000], after[:, :2000])
    assert not np.allclose(before[:, 2000], after[:, 2000])
    own, others = network
    altered = np.concatenate([others[:2000], others[2000:] / 2])
    np.testing.assert_array_equal(outputs(own, "ar", others)[:, :2000], outputs(own, "ar", altered)[:, :2000])


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_the_unit_does_not_matter(light, scale):
    np.testing.assert_allclose(outputs(scale * light) / scale, outputs(light), rtol=1e-6, atol=1e-6)


def test_forecasts_beat_persistence_and_intervals_cover(light):
    scores = score(run(light))
    assert (scores["ratio"] < [0.5, 1.0, 1.0]).all()
    assert (abs(scores["coverage"] - 0.9) < [0.02, 0.02, 0.05]).all()
    assert (scores["interval_ratio"] < 1).all()


def test_the_coverage_is_the_one_asked_for(light):
    assert score(run(light, blocks.EMKalmanForecaster(coverage=0.6))).loc[1, "coverage"] == pytest.approx(0.6, abs=0.02)


def test_uncertainty_is_narrow_when_clear_and_wide_under_cloud(light):
    clear = 1000 + np.random.default_rng(3).normal(0, 0.5, 3000)
    std = outputs(np.concatenate([light[:3000], clear, light[3000:]]))[1, :, :2]
    assert (4 * std[5000:6000].mean(axis=0) < std[7000:].mean(axis=0)).all()


FAULTS = {
    "night": (slice(1000, 3000), 0.0),
    "negative night": (slice(1000, 3000), -3.0),
    "flat top": (slice(1000, 3000), 1100.0),
    "gap": (slice(1000, 3000), np.nan),
    "every other sample": (slice(1000, 3000, 2), np.nan),
    "spikes": (slice(1000, 3000, 97), 1e6),
    "dropouts": (slice(1000, 3000, 97), 0.0),
    "a long spike": (slice(2900, 2905), 9999.0),
    "infinity": (slice(1000, 3000, 97), np.inf),
}


@pytest.mark.parametrize(("rows", "value"), FAULTS.values(), ids=FAULTS)
def test_a_fault_leaves_sound_outputs_and_no_lasting_harm(light, rows, value):
    faulty = light.copy()
    faulty[rows] = value
    result = run(faulty)
    forecast, std, low, high = (result[f"forecaster.{port}"] for port in PORTS)
    assert np.isfinite([std, high]).all()
    assert ((low >= 0) & (low <= forecast) & (forecast <= high) & (std >= 0)).all()
    after, clean = score(result, skip=3300, measured=light), score(run(light), skip=3300)
    assert (after["ratio"] < 1.15 * clean["ratio"]).all()
    assert (abs(after["coverage"] - 0.9) < [0.03, 0.04, 0.1]).all()


def test_a_night_is_forecast_as_dark_and_a_gap_widens_the_interval(light):
    night = outputs(np.concatenate([light[:1000], np.zeros(3000)]))
    np.testing.assert_allclose(night[:, -1], 0, atol=1e-6)
    std = outputs(np.concatenate([light[:1000], np.full(20, np.nan)]))[1, :, 0]
    assert std[-1] > 3 * std[999]


def test_the_last_of_several_days_scores_like_the_first():
    day = sky(86400, seed=102, daylight=4 * 3600)["sky.y"]
    values = np.tile(day, 6)
    result = run(values)
    first = score(result, measured=np.where(result.time < 86400, values, np.nan))
    last = score(result, skip=5 * 86400)
    np.testing.assert_allclose(last["ratio"], first["ratio"], atol=0.03)
    np.testing.assert_allclose(last["coverage"], 0.9, atol=0.02)


def test_em_outlasts_the_swelling_of_its_basis_over_a_month_of_measured_days(data):
    day = read_log(data / "solar" / "pv_day_1s.csv").iloc[:43200, 1].to_numpy()
    values = np.tile(np.concatenate([day, np.zeros(200)]), 33)
    result = simulate(diagrams.forecasting(values), len(values) - 1, 1.0, record=["forecaster.forecast"])
    errors = (result["forecaster.forecast"][:, 0] - np.roll(values, -1)).reshape(33, -1)
    np.testing.assert_allclose(errors.std(axis=1), errors[0].std(), rtol=0.03)


def test_em_starts_anew_when_its_sums_have_lost_their_meaning(light):
    class Upset(blocks.EMKalmanForecaster):
        def update(self):
            if self.t == 20:
                self.model.em.forms *= -1e9
            super().update()

    assert score(run(light[:200], Upset(), engine="python"), skip=100).loc[1, "ratio"] < 0.8  # no model would give 1


def test_a_blend_holds_its_prior_in_noise_and_finds_the_true_share_without():
    rng = np.random.default_rng(0)
    for noise, expected in ((30.0, 0.8), (0.01, 0.25)):
        blend = Blend((100,), (0.8,), spread=0.1, forgetting=1.0)
        blend.setup()
        for first, second in rng.normal(size=(300, 2)):
            blend.apply(0, 0, first, second)
            blend.learn(0, 0, 0.75 * first + 0.25 * second + rng.normal(0, noise))
        assert blend.apply(0, 0, 0.0, 1.0) == pytest.approx(expected, abs=0.02)


def test_under_a_clear_sky_neighbours_do_not_pull_the_forecast_back_to_the_mean():
    readings = np.linspace(500, 650, 3600)[:, None] + np.random.default_rng(0).normal(0, 0.3, (3600, 4))
    assert score(run(readings[:, 0], "ar", readings[:, 1:]), skip=600).loc[100, "ratio"] < 1  # the mean gives about 10


def test_online_covariances_stay_symmetric_and_positive_through_a_constant_stretch_and_a_night(light):
    seen = []

    class Watched(blocks.EMKalmanForecaster):
        def finish(self):
            seen.extend([np.array(self.model.em.Q), np.array(self.model.em.P), np.array([[self.model.em.R]])])

    run(np.concatenate([light[:40], np.full(100, 700.0), np.zeros(100)]), Watched(), engine="python")
    assert len(seen) == 3
    for covariance in seen:
        np.testing.assert_allclose(covariance, covariance.T, rtol=1e-12)
        assert np.linalg.eigvalsh(covariance).min() > 0


def test_upwind_neighbours_improve_the_forecast_in_any_unit_and_despite_a_broken_one(network):
    own, others = network
    broken = others.copy()
    broken[:, 2] = np.random.default_rng(4).choice([0.0, 400.0, 9999.0, np.nan], len(own))
    alone = score(run(own), skip=600)["ratio"]
    for given in (others, others * [1e-3, 40, 1], broken):
        ratio = score(run(own, "ar", given), skip=600)["ratio"]
        assert (ratio < alone * [1.05, 0.6, 0.8]).all()


def test_the_interval_reaches_past_the_highest_level_so_far_while_the_sun_rises():
    morning = 900 * np.sin(np.pi * np.arange(360) / 720)
    high = simulate(diagrams.forecasting(morning, step=60), 359 * 60, 60)["forecaster.high"][:, 2]
    assert (high[120:-100] >= morning[220:]).all()


def test_the_disagreement_is_the_weighted_deviation_of_the_levels_on_their_way():
    sensors = Neighbours((3,), longest=10, forgetting=1.0)
    sensors.setup()
    sensors.leads[:], sensors.matches[:], sensors.levels[:] = [10, 5, 40], [0.9, 0.8, 0.3], [200.0, 900.0, 500.0]
    expected = np.sqrt(np.cov([200, 900, 500], aweights=np.square([0.9, 0.8 / 2, 0.3]), ddof=0))
    assert sensors.describe(10, 600.0, np.zeros(len(sensors.penalties))) == pytest.approx(expected)


def test_dead_neighbours_change_nothing(network):
    own, others = network
    with_dead = score(run(own, "ar", np.nan * others))["ratio"]
    np.testing.assert_allclose(with_dead, score(run(own))["ratio"], atol=0.04)


def test_the_diagram_wires_the_neighbours_of_clouds_or_a_single_one(light):
    d = diagrams.forecasting(blocks.Clouds(leads=[10]), "ar")
    assert simulate(d, 5, 1.0, engine="python")["forecaster.forecast"].shape == (6, 3)
    column = light[3:43]
    flat, upright = (outputs(light[:40], "ar", each, engine="python") for each in (column, column[:, None]))
    np.testing.assert_array_equal(flat, upright)


def test_horizons_count_the_blocks_own_samples_in_any_order(light):
    d = diagrams.forecasting(light[:40], blocks.ARForecaster(horizons=(10, 1), sample_time=1.0))
    fast = simulate(d, 39, 0.25, engine="python")["forecaster.forecast"][::4]
    np.testing.assert_allclose(fast, outputs(light[:40], "ar", engine="python")[0][:, [1, 0]], rtol=1e-12)


def test_changing_a_live_forecaster_keeps_what_it_has_learned(light):
    live = Simulation(diagrams.forecasting(light[:60], "ar"), dt=1.0, engine="python")
    live.advance(40)
    live.set("forecaster.forgetting", 0.999)
    later = live.advance(10)
    whole = outputs(light[:60], "ar", engine="python")[0]
    np.testing.assert_array_equal(later["forecaster.forecast"][-1], whole[round(later.time[-1])])


@pytest.mark.parametrize(("name", "most"), [("pv_day_1s", 0.01), ("pv_48min_1s", 0.01), ("melpitz_1s", 0.013)])
def test_measured_series_beat_persistence_and_are_covered(data, name, most):
    scores = score(run(read_log(data / "solar" / f"{name}.csv").iloc[:, 1].to_numpy()))
    assert (scores["ratio"] <= [0.5, 0.95, 1.01]).all()
    assert scores.loc[1, "nrmse"] < most
    assert scores["coverage"].between([0.87, 0.87, 0.82], [0.93, 0.93, 0.95]).all()


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"horizons": (0, 5)}, ParameterError, "horizons is 0, but must be at least 1"),
        ({"horizons": (1.5,)}, ParameterError, "whole number"),
        ({"horizons": ()}, ParameterError, "Give different numbers"),
        ({"horizons": (5, 5)}, ParameterError, "Give different numbers"),
        ({"horizons": 10**7}, LimitError, "sample_time"),
        ({"order": 0}, ParameterError, "order is 0"),
        ({"coverage": 90}, ParameterError, "Did you mean 0.9"),
        ({"name": "em_kf"}, ParameterError, "Did you mean 'em-kf'"),
    ],
)
def test_bad_parameters_are_refused_by_name(parameters, error, message):
    with pytest.raises(error, match=message):
        blocks.make_forecaster(**parameters)


def test_neighbours_of_another_length_are_refused():
    with pytest.raises(ParameterError, match="10 samples and neighbours has 3 rows"):
        diagrams.forecasting(np.ones(10), neighbours=np.ones((3, 10)))
