"""A cell from a pulse test, a table or a datasheet; fits that judge themselves; logs from the field."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wattloop import Diagram, WattloopError, WattloopWarning, blocks, diagrams, read_log, simulate
from wattloop.cli.main import main
from wattloop.studies.soc.replay import replay

pytestmark = pytest.mark.filterwarnings("error::wattloop.WattloopWarning")
STORED = Path(__file__).parents[1] / "stored"
SOC = np.linspace(0.2, 0.9, 8)
TABLE = np.linspace(0.05, 0.95, 19)


def pulse_test(truth):
    return truth.log(np.tile(np.repeat([0, -4.0, 0, -1.0, 0], [5, 5, 20, 70, 300]), 20), 4.0)


def estimate(log, cell, estimator="joint", guess=None):
    result = simulate(diagrams.soc_replay(log, cell, estimator, guess), len(log) - 1, 1)
    return result["estimator.soc"], result["estimator.soc_std"]


def test_a_pulse_test_alone_gives_the_cell(truth):
    cell = blocks.fit_cell(dynamic=pulse_test(truth)).cell
    assert cell.capacity == pytest.approx(truth.capacity, rel=0.002)
    np.testing.assert_allclose(cell.open_circuit_voltage(SOC), truth.ocv(SOC), atol=0.003)
    np.testing.assert_allclose(np.interp(SOC, *cell.r0), truth.resistances[0], rtol=0.05)


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("soc,ocv", lambda soc, volts: f"{soc},{volts}", "utf-8"),
        ("SOC [%];OCV [V]", lambda soc, volts: f"{100 * soc:.0f};{volts}".replace(".", ","), "utf-8-sig"),
        ("Voltage (mV)\tState of charge", lambda soc, volts: f"{1000 * volts}\t{100 * soc:.0f}%", "utf-16"),
    ],
)
def test_a_datasheet_gives_a_cell_that_follows_a_log(truth, tmp_path, header, row, encoding):
    lines = [header, *(row(soc, truth.ocv(soc)) for soc in TABLE[::-1])]
    (tmp_path / "ocv.csv").write_text("\n".join(lines), encoding)
    words = ["fit-cell", "--ocv", tmp_path / "ocv.csv", "--capacity", 2, "--r0", 0.03, "--out", tmp_path / "cell.json"]
    assert main([*words, "--report", tmp_path / "fit.html"]) == 0
    cell, log = blocks.load_cell(tmp_path / "cell.json"), truth.drive(2000, soc=0.9)
    np.testing.assert_allclose(cell.open_circuit_voltage(SOC), truth.ocv(SOC), atol=1e-3)
    soc, std = estimate(log, cell)
    assert (np.abs(soc - log.soc) < 3 * std).all() and abs(soc[-1] - log.soc.iloc[-1]) < 0.02


@pytest.mark.parametrize("opening", [(0.0, 60, 0.6), (1.0, 2880, 0.6)], ids=["a rest", "a charge"])
def test_the_start_is_found(truth, opening):
    amperes, rows, start = opening
    log = truth.log(np.concatenate([np.full(rows, amperes), truth.drive(2000).current_A]), soc=start)
    assert blocks.fit_cell(truth.slow(), log).logs[0].soc[0] == pytest.approx(start, abs=0.01)


def test_a_voltage_that_is_written_a_row_early_is_put_back(truth):
    log = truth.drive(3000)
    fit = blocks.fit_cell(truth.slow(), log.assign(voltage_V=log.voltage_V.shift(-1)))
    assert fit.cell.ohmic.at(0.7, 25) == pytest.approx(truth.resistances[0], rel=0.03)
    assert any("one row before" in note for note in fit.notes)


def test_a_fit_judges_itself(truth):
    drive, slow = truth.drive(1500), truth.slow()
    with pytest.raises(WattloopError, match="explains next to nothing"):
        blocks.fit_cell(slow.assign(voltage_V=slow.voltage_V - 0.7), drive)
    with pytest.warns(WattloopWarning, match="stop before the cell is empty"):
        blocks.fit_cell(slow[:700], drive)
    with pytest.raises(WattloopError, match="too few or too close"):
        blocks.fit_cell(dynamic=drive)


def test_a_cell_fitted_below_freezing_is_saved(truth, tmp_path):
    blocks.fit_cell(truth.slow(), truth.drive(1500), temperature=-10).cell.save(tmp_path / "cold.json")
    assert blocks.load_cell(tmp_path / "cold.json").temperature == -10


@pytest.mark.parametrize("estimator", ["joint", "ekf", "ukf", "coulomb"])
def test_a_missing_current_is_a_gap(truth, estimator):
    log = truth.log(np.repeat([-1.0, -6.0, -0.8], [300, 10, 2000]), soc=0.9)
    log.loc[305:1500, "current_A"] = np.nan
    soc, std = estimate(log, truth.cell(model_std=0.003), estimator)
    assert (np.abs(soc - log.soc) < 3 * std).mean() > 0.9
    assert soc[1500] == pytest.approx(soc[320], abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"voltage_V": 13 / 12}, "--series"), ({"current_A": -1}, "--sign")],
)
def test_a_cell_that_does_not_fit_is_named_beside_the_headline(truth, changes, cause):
    log, pack = truth.drive(3000), truth.cell(model_std=0.002).pack(12)
    log = log.assign(voltage_V=12 * log.voltage_V)
    assert "Not to be trusted" not in replay(log, pack).headlines
    with pytest.warns(WattloopWarning, match="does not fit"):
        report = replay(log.assign(**{name: factor * log[name] for name, factor in changes.items()}), pack)
    assert cause in report.headlines["Not to be trusted"]


@pytest.mark.parametrize("estimator", ["ekf", "ukf"])
@pytest.mark.parametrize("guess", [0.1, 0.5, 0.9])
def test_the_filters_know_their_error_on_lifepo4(data, estimator, guess):
    log = read_log(data / "a123" / "25degC_UDDS.csv")
    truth = (1 + log.charge_Ah / 2.578).to_numpy()
    soc, std = estimate(log, "a123", estimator, guess)
    assert (np.abs(soc - truth) < 3 * std).mean() > 0.8


def test_the_30q_pulse_test_fits_beside_the_slow_test_of_another_cell(data):
    slow, pulses = (read_log(data / "samsung_30q" / f"{name}.csv") for name in ("S001_C10", "DNN01_HPPC_1C"))
    assert blocks.fit_cell(slow, pulses).logs[0].rmse < 0.015


def test_lead_acid_is_empty_at_each_cut_off_of_ten_days(data):
    names = ("discharge_0.5A", "discharge_1.0A", "ten_days")
    slow, dynamic, log = (read_log(data / "lead_acid" / f"{name}.csv") for name in names)
    soc = pd.Series(estimate(log, blocks.fit_cell(slow, dynamic).cell)[0])
    assert soc[log.voltage_V.to_numpy() < 10.52].max() < 0.1


def test_a_resistance_with_a_knee_follows_butler_volmer(truth, engine):
    cell = truth.cell(i0=1.5, i2=([0, 1], [0, 50], [[0.5, 1.5]] * 2), tau2=5.0, tau1=2.0, capacity=1e6)
    d = Diagram()
    d.connect(
        d.add("i", blocks.Constant(-12.0)), d.add("pack", blocks.Battery(cell, 0.5, series=3, parallel=2)).current
    )
    drop = 0.03 * 1.5 * np.arcsinh(6 / 1.5) + 0.012 * 6 + 0.02 * 1.0 * np.arcsinh(6 / 1.0)
    found = simulate(d, 100, 1, engine=engine).final["pack.voltage"]
    assert found == pytest.approx(3 * (truth.ocv(0.5) - drop), abs=1e-5)


def test_only_a_cell_with_a_knee_needs_version_2_of_the_file(truth, tmp_path):
    for version, cell in ((1, truth.cell()), (2, truth.cell(i0=4.0))):
        cell.save(tmp_path / "cell.json")
        assert f'"version": {version}' in (tmp_path / "cell.json").read_text("utf-8")
        assert blocks.load_cell(tmp_path / "cell.json").i0 == cell.i0
    assert blocks.load_cell(STORED / "cell-v2.json").i0 == 4.0


def test_a_fit_finds_a_knee_only_where_there_is_one(truth):
    log = truth.drive(4500)
    assert blocks.fit_cell(truth.slow(), log).cell.i0 is None
    bent = log.voltage_V + 0.03 * (2 * np.arcsinh(log.current_A / 2) - log.current_A)
    cell = blocks.fit_cell(truth.slow(), log.assign(voltage_V=bent)).cell
    assert cell.i0 == pytest.approx(2, rel=0.1)
    np.testing.assert_allclose(np.interp(SOC, *cell.r0), 0.03, rtol=0.05)


def test_soc_puts_back_a_voltage_that_is_one_row_early(truth):
    log = truth.drive(900, dt=3.0)
    report = replay(log.assign(voltage_V=log.voltage_V.shift(-1)), truth.cell(model_std=0.002))
    assert np.abs(report.signals["soc"] - log.soc)[100:].max() < 0.005
    assert any("one row before" in note for note in report.notes)


@pytest.mark.parametrize(("load", "hours"), [("pulse", 3), ("cccv", 1.3)])
def test_joint_follows_an_aged_cell_through_a_charge(load, hours):
    new = blocks.load_cell("panasonic")
    estimator = blocks.JointEstimator(new, soc=0.6, sample_time=3.6)
    d = diagrams.soc_estimation(new.scaled(capacity=0.85, r0=1.3), load, 0.1, estimator)
    final = simulate(d, hours * 3600, 3.6).final
    assert final["estimator.soc"] == pytest.approx(final["battery.soc"], abs=0.015)
    assert final["estimator.capacity"] == pytest.approx(0.85 * new.capacity, rel=0.05)
