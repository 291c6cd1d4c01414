import numpy as np
import pytest

from wattloop import blocks
from wattloop.studies.soc.paper import guessing
from wattloop.studies.soc.trials import CCCV, NEDC, PULSE, Experiment

CELL = blocks.load_cell("paper")
SEEDS = range(2)
PAPER = Experiment()
plain = PAPER.plain


def test_the_best_gain_has_no_term_from_the_input_noise():
    # Eq. 8 adds B Q D' to P C'. With B = C = D = Q = R = 1, regress the prediction's error on the innovation.
    before, w_last, w_now, v = np.random.default_rng(0).normal(size=(4, 200_000))
    error = before - w_last
    innovation = error - w_now + v
    P, S = 2, 4
    assert np.polyfit(innovation, error, 1)[0] == pytest.approx(P / S, abs=0.01)
    assert np.var(error - (P + 1) / S * innovation) > 1.2 * np.var(error - P / S * innovation)


@pytest.mark.parametrize(("discretisation", "factor"), [("euler", -0.02), ("exact", 0.36)])
def test_the_euler_step_of_eq_29_has_the_wrong_sign_at_36_s(discretisation, factor):
    x = np.array([0.5, 0.0, 1.0])
    CELL.with_parameters(discretisation=discretisation).step(x, np.array([0.0, 25.0]), 36.0)
    assert x[2] == pytest.approx(factor, abs=0.001)


def test_point_samples_of_current_miss_a_drive_cycle():
    mean, point = (PAPER.run(nedc, {"ekf": plain("ekf", CELL, 1.0, known=True)}, SEEDS)["ekf"] for nedc in NEDC)
    assert point.largest > 2 * mean.largest


def test_with_the_right_model_the_ekf_meets_the_papers_claims():
    estimators = {"wrong": plain("ekf", CELL, 0.5), "zero": plain("ekf", CELL, 0.0)}
    found = PAPER.run(PULSE[0], {**estimators, "true": plain("ekf", CELL, 0.2, known=True)}, range(20))
    assert found["wrong"].steps <= 5 < found["zero"].steps
    assert found["wrong"].steady < 1
    assert found["true"].largest < 0.1


def test_on_a_measured_curve_the_plain_ekf_stays_far_off():
    cell = CELL.with_parameters(ocv=blocks.load_cell("a123").ocv)
    trial = Experiment(cell).run(CCCV[0], {"ekf": plain("ekf", cell, 0.5)}, SEEDS)["ekf"]
    assert np.abs(trial.errors[:, 50]).min() > 5


@pytest.mark.parametrize("fault", PAPER.faults())
def test_joint_removes_the_cost_of_a_wrong_model(fault):
    found = PAPER.run(PULSE[0], guessing(PAPER, PAPER.faults()[fault], {}), SEEDS)
    assert found["joint"].final < 1 < found["EKF"].steady
    np.testing.assert_allclose(found["joint"].capacities, 11.5, rtol=0.02)
