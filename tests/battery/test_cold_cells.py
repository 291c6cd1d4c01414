"""Cold cells, whose resistance falls steeply as they warm, and whose core is warmer than their sensor."""

import numpy as np
import pytest
from scipy.signal import lfilter

from wattloop import blocks, diagrams, simulate
from wattloop.studies.soc.replay import replay

FALL = 0.06  # of the resistances, per kelvin
DEGREES = np.arange(-25.0, 26.0, 5.0)


def factor(degrees):
    return np.exp(-FALL * (degrees - 5.0))


def cold_cell(truth):
    r0, r1, r2 = (([0, 1], DEGREES, [r * factor(DEGREES)] * 2) for r in truth.resistances)
    return truth.cell(r0=r0, r1=r1, r2=r2, voltage_std=0.01, model_std=0.01, error_time=15.0, fitted_load=1.4)


def self_heated(truth, seed):
    """Spells of heavy and light load at -20 degC. The core warms by up to 6 K, of which the log shows nothing."""
    current = truth.drive(3600, seed).current_A.to_numpy() * np.resize(np.repeat([1.3, 0.3], 600), 3600)
    current[0] = 0.0
    rise = lfilter([0, 1 / 150], [1, 1 / 150 - 1], current**2)
    return truth.log(current, factor=factor(-20 + 6 * rise / rise.max())).assign(temperature_C=-20.0)


@pytest.mark.parametrize("seed", range(3))
def test_joint_does_not_read_a_warm_core_as_charge(truth, seed):
    log = self_heated(truth, seed)
    result = simulate(diagrams.soc_replay(log, cold_cell(truth)), len(log) - 1, 1)
    error = (result["estimator.soc"] - log.soc.to_numpy())[300:]
    assert np.sqrt(np.mean(error**2)) < 0.003
    assert np.all(np.abs(error) < 3 * result["estimator.soc_std"][300:])


def test_a_fit_carries_the_fall_between_its_logs_beyond_them(truth):
    logs = [truth.drive(2500, factor=factor(degrees)).assign(temperature_C=degrees) for degrees in (-10.0, 5.0, 20.0)]
    cell = blocks.fit_cell(truth.slow(), logs).cell
    for degrees in (-20.0, -3.0, 30.0):
        assert cell.ohmic.at(0.7, degrees) == pytest.approx(truth.resistances[0] * factor(degrees), rel=0.15)


def test_two_logs_that_differ_in_more_than_their_few_kelvin_give_no_steep_fall(truth):
    logs = [
        truth.drive(2500, factor=size).assign(temperature_C=degrees) for size, degrees in ((1.2, 22.0), (1.0, 25.0))
    ]
    cell = blocks.fit_cell(truth.slow(), logs).cell
    assert np.log(cell.ohmic.at(0.7, 12.0) / cell.ohmic.at(0.7, 22.0)) / 10 < 0.04


@pytest.mark.parametrize("tested", [(-5.0, 25.0), (-20.0, 25.0), (0.0, 12.0), (-10.0, 5.0, 40.0), (45.0, 10.0)])
def test_between_the_tested_temperatures_a_resistance_keeps_its_fall_per_kelvin(truth, tested):
    logs = [truth.drive(2500, factor=factor(degrees)).assign(temperature_C=degrees) for degrees in tested]
    cell = blocks.fit_cell(truth.slow(), logs).cell
    between = np.linspace(min(tested), max(tested), 14)
    np.testing.assert_allclose(cell.ohmic.over(np.full(14, 0.7), between), truth.resistances[0] * factor(between), 0.03)


@pytest.mark.parametrize("estimator", ["joint", "ekf", "ukf"])
@pytest.mark.parametrize("degrees", [-10.0, 0.0, 10.0, 45.0])
def test_a_cell_of_one_temperature_is_unsure_at_another(truth, estimator, degrees):
    cell = blocks.fit_cell(truth.slow(), truth.drive(4500).assign(temperature_C=25.0)).cell
    log = truth.drive(3000, 1, factor=np.exp((0.03 if degrees < 25 else 0.01) * (25 - degrees)))
    log = log.assign(temperature_C=degrees).iloc[600:]
    result = simulate(diagrams.soc_replay(log, cell, estimator), len(log) - 1, 1)
    error = result["estimator.soc"] - log.soc.to_numpy()
    assert np.mean(np.abs(error) < 3 * result["estimator.soc_std"]) > 0.95


def test_a_cell_near_its_tested_temperature_is_no_less_sure(truth):
    cell, log = blocks.fit_cell(truth.slow(), truth.drive(4500).assign(temperature_C=25.0)).cell, truth.drive(600, 1)
    at, near = (
        simulate(diagrams.soc_replay(log.assign(temperature_C=degrees), cell), 599, 1)["estimator.soc_std"]
        for degrees in (25.0, 21.0)
    )
    np.testing.assert_array_equal(at, near)


@pytest.mark.parametrize("estimator", ["joint", "ekf"])
def test_a_typed_table_is_doubted_by_its_drop_in_the_cold(truth, estimator):
    typed = cold_cell(truth).with_parameters(model_std=0.0, fitted_load=None)
    log = truth.drive(3000, 1, factor=1.25 * factor(-15.0)).assign(temperature_C=-15.0).iloc[600:]
    found = replay(log, typed, estimator).signals
    assert np.mean(np.abs(found["soc"] - log.soc.to_numpy()) < 3 * found["soc_std"]) > 0.95
