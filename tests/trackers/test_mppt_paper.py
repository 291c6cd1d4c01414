import math

import numpy as np
import pytest
from scipy.special import lambertw

from wattloop import blocks
from wattloop.diagrams.plotting import to_png
from wattloop.studies.mppt import costs, experiment, paper, printed

PAPER = blocks.paper_module()


@pytest.fixture(scope="module")
def report():
    return paper.reproduce(range(20), experiment.PAPER, {})


def table(report, name):
    return next(table.frame for table in report.tables if table.name == name)


def test_the_model_gives_the_maximum_powers_of_table_2():
    powers = PAPER.mpp([1000, 800, 600, 500])[1]
    np.testing.assert_allclose(powers, [359.91, 287.42, 214.59, 178.12], atol=0.02)


def test_both_trackers_settle_within_a_thousandth_of_the_maximum(report):
    rows = table(report, "table2")
    tracked = rows[rows["power"] != "maximum"]
    best = tracked["irradiance (W/m2)"].astype(float).map(printed.MAXIMUM)
    assert len(tracked) == 8
    assert (tracked["ours (W)"] > 0.999 * best).all()


def test_both_trackers_swing_less_than_the_papers_rbukf(report):
    rows = table(report, "table3")
    for column in ("our UKF", "our RBUKF"):
        assert (rows[column] > 0).all()
        assert (rows[column] < [1.04, 2.34, 1.8, 1.32]).all()


def test_figures_2_to_6_are_drawn(report):
    assert [plot.name for plot in report.plots] == ["fig2", "fig3", "fig4", "fig5", "fig6"]
    assert all(to_png(plot.draw()).startswith(b"\x89PNG") for plot in report.plots)


def test_the_model_takes_the_step_of_equation_6():
    x = np.array([50.0])
    blocks.PowerPointModel(PAPER, gain=0.1).step(x, np.array([800.0, 25.0]), 0.01)
    volts = np.array([50 - 1e-4, 50 + 1e-4])
    assert x[0] == pytest.approx(50 + 0.1 * np.diff(volts * PAPER.current(volts, 800))[0] / 2e-4, abs=1e-8)


def test_table_1_as_printed_gives_milliwatts():
    assert printed.table_1_power() == pytest.approx(0.003, abs=1e-4)


def test_a_constant_shunt_does_not_give_table_2():
    powers = [printed.constant_shunt_power(level) for level in (800, 600, 500)]
    np.testing.assert_allclose(powers, [286.02, 211.80, 174.67], atol=0.01)


def test_equation_3_as_printed_is_not_the_slope_of_equation_2():
    slope = (PAPER.current(69.5 + 1e-5) - PAPER.current(69.5 - 1e-5)) / 2e-5
    assert blocks.paper_module().evaluate(69.5, 1000.0, 25.0)[1] == pytest.approx(slope, rel=1e-7)
    assert printed.equation_3(PAPER, 69.5) / slope == pytest.approx(1.93, abs=0.01)


def test_equation_5_as_printed_fails_at_short_circuit():
    x = printed.lambert_argument(PAPER, 0.0)
    assert x == pytest.approx(4.3e-12, rel=0.01, abs=0)
    assert printed.equation_5(1.0) == pytest.approx(lambertw(1.0).real, rel=0.00196)
    assert not math.isclose(printed.equation_5(x), x, rel_tol=0.5)
    assert blocks.lambert_w(x, method="barry") == pytest.approx(x, rel=1e-9, abs=0)


def test_barrys_approximation_keeps_the_error_that_the_paper_states():
    assert costs.barry_errors()[0] == pytest.approx(0.196, abs=0.001)


def test_rbukf_and_ukf_are_one_estimator():
    runs = experiment.PAPER.run({name: experiment.PAPER.tracker(name) for name in ("ukf", "rbukf")}, [5])
    np.testing.assert_allclose(*runs["voltage"], rtol=1e-11)


def test_the_posterior_as_a_reference_never_reaches_the_maximum(report):
    row = table(report, "corrections").set_index("correction").loc["The reference is the prediction"]
    assert row["as printed"] < 0.9 * 178.12
    assert row["corrected"] == pytest.approx(178.12, abs=0.02)


def test_no_one_denominator_gives_the_errors_of_table_2():
    assert printed.relative_errors("ukf", 600.0) == pytest.approx((2.49, 2.55), abs=0.005)  # printed: 2.55
    assert printed.relative_errors("rbukf", 500.0) == pytest.approx((2.89, 2.97), abs=0.005)  # printed: 2.84
