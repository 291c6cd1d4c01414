"""Forecasts minutes to hours ahead, over days whose clear sky is known in closed form."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from scipy.signal import lfilter

from wattloop import WattloopError, blocks, diagrams, simulate
from wattloop.cli.main import main
from wattloop.studies.forecast import score

STEP, DAY, HORIZONS = 300.0, 288, (3, 12)
PORTS = ("forecast", "low", "high")


def clear(rows):
    return 1000 * np.maximum(np.sin((rows / DAY - 0.25) * 2 * np.pi), 0) ** 1.3


def cloudy(days, seed=0):
    weather = lfilter([0.3], [1, -0.93], np.random.default_rng(seed).normal(size=days * DAY))
    return clear(np.arange(days * DAY)) * np.clip(0.8 + 0.35 * weather, 0.15, 1)


def run(values, method="em-kf", engine="compiled", **options):
    d = diagrams.forecasting(values, blocks.make_forecaster(method, horizons=HORIZONS), step=STEP, **options)
    return simulate(d, (len(values) - 1) * STEP, STEP, engine=engine)


def test_the_learnt_sky_beats_both_baselines_and_its_intervals_cover():
    values = cloudy(20)
    ours, baseline = (score(run(values, name), HORIZONS, skip=86400) for name in ("em-kf", "clear-sky-persistence"))
    assert (ours["ratio"] < baseline["ratio"]).all() and (baseline["ratio"] < 1).all()
    assert ours["coverage"].between(0.86, 0.95).all()


def test_forecasts_are_possible_and_0_at_night():
    values = cloudy(6) + 2.0  # a sensor's offset
    result, rows = run(values), np.arange(6 * DAY)
    forecast, low, high = (result[f"forecaster.{port}"] for port in PORTS)
    assert ((low >= 0) & (low <= forecast) & (forecast <= high)).all()
    assert high[DAY:].max() < 1.5 * values.max()
    assert not high[(rows > DAY) & ((rows % DAY < 48) | (rows % DAY > 230))].any()
    assert (forecast[2 * DAY + 70 :: DAY, 1] > 20).all()  # made before sunrise, for after it


@pytest.mark.parametrize("unit", [1.0, 0.004])
def test_clear_sky_persistence_is_its_formula(unit):
    rows = np.arange(3 * DAY)
    values, sky = unit * cloudy(3), clear(rows[:, None] + [0, *HORIZONS])
    bright = (sky[:, 0] > 600) & (rows > DAY)
    found = run(values, "clear-sky-persistence", clear_sky=sky)["forecaster.forecast"]
    np.testing.assert_allclose(found[bright], (values / (sky[:, 0] + 1e-9))[bright, None] * sky[bright, 1:], rtol=0.02)


def test_the_present_clear_sky_alone_gives_the_future_from_the_day_before():
    rows = np.arange(3 * DAY)
    found = run(0.5 * clear(rows), "clear-sky-persistence", clear_sky=clear(rows))["forecaster.forecast"]
    np.testing.assert_allclose(found[2 * DAY :, 1], 0.5 * clear(rows + 12)[2 * DAY :], atol=15)
    with pytest.raises(WattloopError, match="vector of 3"):
        run(clear(rows), clear_sky=np.ones((len(rows), 2)))


def test_no_later_sample_changes_a_forecast_and_the_engines_agree():
    values, cut = cloudy(3), 2 * DAY + 140
    first, second = run(values), run(np.append(values[:cut], 3 * values[cut:] + 50))
    interpreted = run(values[: DAY + 150], engine="python")
    for name in (f"forecaster.{port}" for port in PORTS):
        np.testing.assert_array_equal(first[name][:cut], second[name][:cut])
        np.testing.assert_allclose(interpreted[name], first[name][: DAY + 150], rtol=1e-6, atol=1e-6)


@pytest.fixture(scope="module")
def sydney(tmp_path_factory):
    """Five days without their nights, in local time."""
    times = pd.date_range("2023-03-01", periods=5 * DAY, freq="5min", tz="Etc/GMT-10")
    sky = pvlib.location.Location(-33.9, 151.2).get_clearsky(times, model="haurwitz").ghi
    log = pd.DataFrame({"time": times.tz_localize(None), "ghi (W/m2)": 0.9 * sky.to_numpy()})[sky.to_numpy() > 0]
    log.to_csv(path := tmp_path_factory.mktemp("sites") / "sydney.csv", index=False)
    return path


@pytest.mark.parametrize("flags", [[], ["--site", "-33.9,151.2", "--timezone", "Etc/GMT-10"]])
def test_the_command_takes_durations_and_reports_the_clear_sky_skill_first(sydney, tmp_path, capsys, flags):
    assert main(["forecast", sydney, "--horizons", "15min,1h", "--out", tmp_path / "out.csv", *flags]) == 0
    assert "Skill over clear-sky persistence at 900 s" in capsys.readouterr().out.splitlines()[1]
    out = pd.read_csv(tmp_path / "out.csv").set_index("time_s")
    error = (out.forecast_12 - out.measured.reindex(out.index + 3600).to_numpy())[out.index > 2 * 86400]
    assert len(out) == len(pd.read_csv(sydney)) and error.abs().mean() < 20


def test_a_site_that_cannot_be_right_is_named(sydney, capsys):
    assert main(["forecast", sydney, "--horizons", "1h", "--site", "-33.9,151.2"]) == 2
    assert "--timezone" in capsys.readouterr().err
    assert main(["forecast", sydney, "--horizons", "1h", "--site", "-33.9,-151.2", "--timezone", "Etc/GMT-10"]) == 0
    assert "Site not used" in capsys.readouterr().out
    assert main(["forecast", sydney, "--horizons", "7min"]) == 2
    assert "Use 300s" in capsys.readouterr().err
