import numpy as np
import pandas as pd
import pytest

from wattloop import Simulation, WattloopError, blocks, diagrams, read_log, simulate
from wattloop.cli.main import main
from wattloop.diagrams.ready.plant import Plant
from wattloop.studies.charger.run import run_charger
from wattloop.studies.irradiance import sunlight

HEADER = "time_s,irradiance_Wm2,pv_voltage_V,pv_power_W,battery_current_A,battery_voltage_V,soc,soc_estimate"


def charger(light, **options):
    """Every test of this file runs the one structure that the command compiles for a log."""
    source = blocks.TimeSeries(*light) if isinstance(light, tuple) else blocks.TimeSeries([0, 1], [light, light])
    return diagrams.solar_charger(source, **options)


def test_the_default_is_the_papers_panel_on_a_buck_and_an_8s4p_pack():
    d = diagrams.solar_charger()
    battery = d.blocks["battery"]
    assert (battery.series, battery.parallel, battery.soc) == (8, 4, 0.3)
    assert isinstance(d.blocks["converter"], blocks.Buck)
    assert d.blocks["pv"].mpp()[1] == pytest.approx(359.91, abs=0.02)


def test_six_minutes_of_measured_cloud_meet_the_harvest_and_soc_targets(data):
    times, values, _ = sunlight(read_log(data / "solar/melpitz_1s.csv"), "ghi_s002_W_m2")
    run = run_charger(charger((times, values)), 360)
    assert run.energies.harvested / run.energies.available > 0.995
    assert run.signals["soc_estimate"][-1] == pytest.approx(run.signals["soc"][-1], abs=0.02)


@pytest.mark.parametrize("light", [25, 800], ids=["discontinuous", "continuous"])
def test_energy_and_charge_balance_from_the_panel_to_the_pack(light):
    run = run_charger(charger(light), 20, rate=1e4)
    energies, signals = run.energies, run.signals
    assert energies.available == pytest.approx(20 * blocks.paper_module().mpp(light)[1], rel=1e-6)
    assert energies.imbalance < 1e-4
    amps, volts = signals["battery_current_A"][:-1], signals["battery_voltage_V"][:-1]
    assert 1e-4 * amps @ volts == pytest.approx(energies.delivered, rel=1e-3)
    assert signals["soc"][-1] - 0.3 == pytest.approx(0.98 * 1e-4 * amps.sum() / 3600 / 46, rel=1e-6)


def test_a_full_pack_leaves_the_maximum_power_point_and_is_not_overcharged():
    cell = blocks.load_cell("paper").scaled(capacity=0.01)
    run = run_charger(charger(1000, cell=cell, soc=0.7), 120)
    signals = run.signals
    assert signals["pv_power_W"][10] > 355
    assert signals["battery_voltage_V"].max() < 8 * 3.6
    assert 0.98 < signals["soc"][-1] == pytest.approx(signals["soc"].max()) and signals["soc"][-1] < 1
    assert signals["pv_power_W"][-1] < 5 and signals["pv_voltage_V"][-1] > 69
    assert run.energies.held_back == pytest.approx(run.energies.available - run.energies.harvested, rel=0.01)
    assert run.energies.efficiency > 0.98


def test_the_limiter_caps_the_current():
    d = charger(1000)
    d.set("limiter.max_current", 5)
    assert run_charger(d, 2).signals["battery_current_A"][2:].max() == pytest.approx(5, rel=0.03)


def test_nothing_flows_at_night_and_tracking_resumes_at_dawn():
    signals = run_charger(charger(([0, 1, 2, 30, 40], [500, 500, 0, 0, 600])), 50).signals
    assert np.abs(signals["battery_current_A"][40:300]).max() < 1e-3
    assert signals["pv_power_W"][-1] == pytest.approx(214.59, rel=0.005)


def test_the_engines_agree_on_the_charger():
    fast, slow = (run_charger(charger(900), 0.05, rate=1e3, engine=engine) for engine in ("compiled", "python"))
    np.testing.assert_allclose(pd.DataFrame(fast.signals), pd.DataFrame(slow.signals), rtol=0, atol=1e-9)


@pytest.mark.parametrize("converter", ["buck", "boost", "buck-boost"])
@pytest.mark.parametrize(
    "options", [{}, {"module": "Canadian Solar Inc. CS6K-275M", "temperature": 65}, {"series": 10}]
)
def test_the_pack_is_sized_so_that_the_converter_reaches_the_maximum(converter, options):
    plant = Plant(converter=converter, **options)
    d = diagrams.solar_charger(1000, "po", plant=plant)
    d.set("tracker.start", plant.pv.mpp(1000, plant.temperature)[0])
    final = simulate(d, 0.06, 1e-4, method="euler", engine="python", record=[]).final
    assert final["pv.power"] == pytest.approx(plant.pv.mpp(1000, plant.temperature)[1], rel=0.01)


def test_a_plant_that_cannot_charge_is_refused():
    with pytest.raises(WattloopError, match="Leave out the tracker"):
        diagrams.solar_charger(tracker="po", plant=Plant(converter="ideal"))
    with pytest.raises(WattloopError, match="boost"):
        diagrams.solar_charger(plant=Plant(blocks.SingleDiode(0.76, 8e-8, 0.036, 53, 0.038)))


def test_the_command_runs_a_log_with_night_holes_repeats_and_a_gap(tmp_path, capsys):
    rows = ["0,-2.5", "1,", "2,400", "2,600", "3,99999", *(f"{t},500" for t in range(4, 15)), "40,500"]
    (tmp_path / "sun.csv").write_text("time_s,irradiance_Wm2\n" + "\n".join(rows))
    out, page = tmp_path / "run.csv", tmp_path / "run.html"
    assert main(["charger", "--irradiance", tmp_path / "sun.csv", "--out", out, "--report", page]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for words in ("Energy harvested", "Tracking efficiency", "SOC error", "Speed", "negative", "missing", "26 s"):
        assert words in printed
    assert out.read_text().startswith(HEADER)
    table = pd.read_csv(out)
    np.testing.assert_allclose(table["time_s"], np.arange(401) / 10)
    np.testing.assert_allclose(table["irradiance_Wm2"][[0, 10, 20, 30, 300]], [0, 250, 500, 500, 500])
    assert "<img" in page.read_text()


@pytest.mark.parametrize(
    ("values", "words"), [([1e4, 2e4, 500], "no sun gives"), ([np.nan, 500, np.nan], "fewer than two times")]
)
def test_a_column_that_cannot_be_an_irradiance_is_refused(values, words):
    with pytest.raises(WattloopError, match=words):
        sunlight(read_log(pd.DataFrame({"time_s": [0, 1, 2], "irradiance_Wm2": values})))


def test_a_logged_power_has_no_upper_limit():
    log = read_log(pd.DataFrame({"time_s": [0, 1, 2], "power_W": [-5, 2e4, 3e4]}))
    assert sunlight(log, None, "power")[1].tolist() == [0, 2e4, 3e4]


def test_a_restored_charger_goes_on_exactly_as_an_unbroken_one(tmp_path):
    d = charger(40)
    unbroken = Simulation(d, 1e-4, method="heun", record=["pv.power"], engine="python")
    unbroken.advance(0.0203)
    unbroken.snapshot(tmp_path / "charger.snapshot")
    restored = Simulation.restore(tmp_path / "charger.snapshot", d)
    np.testing.assert_array_equal(restored.advance(0.02)["pv.power"], unbroken.advance(0.02)["pv.power"])


def test_thinning_the_rows_leaves_the_score_unchanged():
    d = charger(([0, 3, 4, 7.05], [200, 1000, 300, 800]))
    dense, sparse = run_charger(d, 7.05), run_charger(d, 7.05, rate=0.5)
    assert sparse.energies == dense.energies
    assert sparse.signals["time_s"] == pytest.approx([0, 2, 4, 6])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--tracker", "pando"], "tracker"),
        (["--estimator", "ekff"], "'ekf'"),
        (["--module", "SunPower SPR-22-360"], "SPR-X22-360"),
        (["--shading", "1,40"], "1,1,0.4"),
        (["--column", "ghi"], "--irradiance"),
        (["--cell", "absent.json"], "absent.json"),
        (["--dt", "0.01"], "at most"),
        (["--dt", "0.0003"], "divide"),
        (["--duration", "1e-6"], "longer --duration"),
    ],
)
def test_bad_flags_exit_2_with_the_remedy(flags, words, capsys):
    assert main(["charger", *flags]) == 2
    assert words in capsys.readouterr().err
