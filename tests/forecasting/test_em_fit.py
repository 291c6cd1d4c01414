"""The batch fit, the E-step that it shares with the forecaster, and the paper's equations."""

from itertools import pairwise

import numpy as np
import pytest
from pykalman import KalmanFilter
from pykalman.standard import _filter, _smooth, _smooth_pair

from wattloop import blocks
from wattloop.blocks.forecasting.fit import Iterations
from wattloop.compiler.llvm.native import run_compiled
from wattloop.core.errors import ParameterError, WattloopWarning
from wattloop.core.part import private_copy, set_up

POLES = [0.8 + 0.4j, 0.8 - 0.4j]
TRUE = {
    "A": np.array([[0.8, 0.4], [-0.4, 0.8]]),
    "Q": np.array([[1.0, 0.2], [0.2, 0.5]]),
    "C": np.array([1.0, 0.5]),
    "R": 0.3,
    "x0": np.array([0.5, -1.0]),
    "P0": np.eye(2),
}
START = TRUE | {"A": np.array([[0.5, 0.1], [0.0, 0.3]]), "Q": np.eye(2), "R": 1.0}


def sample(count, seed=0):
    rng, x, series = np.random.default_rng(seed), np.zeros(2), []
    for noise in rng.multivariate_normal([0, 0], TRUE["Q"], count):
        x = TRUE["A"] @ x + noise
        series.append(TRUE["C"] @ x)
    return series + np.sqrt(TRUE["R"]) * rng.normal(size=count)


def from_x0(series):
    """pykalman's first state is observed, and ours is one step earlier."""
    return np.ma.masked_invalid(np.concatenate([[np.nan], series]))[:, None]


def smoothed_sums(model, series):
    """E[sum z z'] for z = (x(k-1), x(k), y(k)), from pykalman's RTS smoother."""
    A, C, n = model["A"], model["C"], len(model["C"])
    noises = model["Q"], np.array([[model["R"]]])
    x_ahead, P_ahead, _, x, P = _filter(
        A, C[None], *noises, np.zeros(n), np.zeros(1), model["x0"], model["P0"], from_x0(series)
    )
    x, P, gains = _smooth(A, x, P, x_ahead, P_ahead)
    cross, total = _smooth_pair(P, gains), np.zeros((2 * n + 1, 2 * n + 1))
    for k, y in enumerate(series, start=1):
        seen = not np.isnan(y)
        to_z = np.vstack([np.eye(2 * n), np.concatenate([np.zeros(n), 0 * C if seen else C])])
        mean = np.concatenate([x[k - 1], x[k], [y if seen else C @ x[k]]])
        total += np.outer(mean, mean) + to_z @ np.block([[P[k - 1], cross[k].T], [cross[k], P[k]]]) @ to_z.T
        total[-1, -1] += 0 if seen else model["R"]
    return total


def interpreted(model, series):
    part = private_copy(Iterations(series, model, rounds=0))
    set_up(part)
    part.run()
    return part.em


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("missing", [[], [0, 7, 8, 24]])
def test_the_filtered_sums_equal_a_smoothers(order, missing):
    rng = np.random.default_rng(order)
    B, series = rng.normal(size=(order, order)), sample(25)
    series[missing] = np.nan
    model = {"A": 0.4 * rng.normal(size=(order, order)), "Q": B @ B.T, "C": rng.normal(size=order), "R": 0.5}
    model |= {"x0": rng.normal(size=order), "P0": np.eye(order)}
    np.testing.assert_allclose(interpreted(model, series).sums, smoothed_sums(model, series), rtol=1e-9, atol=1e-9)


def test_the_compiled_sums_equal_a_smoothers_over_a_long_series():
    series = sample(400)
    sums = run_compiled(Iterations(series, START, rounds=0), "run").em.sums
    np.testing.assert_allclose(sums, smoothed_sums(START, series), rtol=1e-9)


def test_iterations_and_likelihoods_match_pykalmans():
    series, fitted = sample(100), ["transition_matrices", "transition_covariance"]
    peer = KalmanFilter(START["A"], START["C"][None], START["Q"], [[START["R"]]])
    peer.initial_state_mean, peer.initial_state_covariance = START["x0"], START["P0"]
    expected = [peer.loglikelihood(from_x0(series))]
    for _ in range(4):
        peer.em(from_x0(series), n_iter=1, em_vars=[*fitted, "observation_matrices", "observation_covariance"])
        expected.append(peer.loglikelihood(from_x0(series)))
    fit = blocks.fit_state_space(series, 2, **START, max_iterations=4, tolerance=0)
    np.testing.assert_allclose(fit.log_likelihoods, expected, rtol=1e-9)
    np.testing.assert_allclose(fit.A, peer.transition_matrices, atol=1e-9)
    np.testing.assert_allclose(fit.Q, peer.transition_covariance, atol=1e-9)
    np.testing.assert_allclose(fit.C, peer.observation_matrices[0], atol=1e-9)
    np.testing.assert_allclose(fit.R, peer.observation_covariance, atol=1e-9)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_likelihood_never_falls_and_the_poles_are_recovered(gaps):
    series = sample(4000)
    series[::7] = np.nan if gaps else series[::7]
    fit = blocks.fit_state_space(series, 2)
    assert fit.converged
    assert np.diff(fit.log_likelihoods).min() > -1e-8
    np.testing.assert_allclose(sorted(fit.poles, key=lambda pole: -pole.imag), POLES, atol=0.03)


@pytest.mark.parametrize("fixed", ["A", ("Q", "C"), ("C", "R")])
def test_chosen_matrices_stay_fixed_while_the_others_improve(fixed):
    fit = blocks.fit_state_space(sample(300), 2, **START, fixed=fixed, max_iterations=130, tolerance=0)
    assert {name for name in "AQCR" if np.array_equal(getattr(fit, name), START[name])} == set(fixed)
    assert len(fit.log_likelihoods) == 131
    assert np.diff(fit.log_likelihoods).min() > -1e-8


def test_em_that_has_not_converged_says_so():
    with pytest.warns(WattloopWarning, match="not converged after 2 iterations"):
        assert not blocks.fit_state_space(sample(300), 2, max_iterations=2).converged


@pytest.mark.parametrize(
    "stretch", [np.zeros(3000), np.full(3000, 5.0), sample(20_000, seed=1)], ids=["0", "5", "long"]
)
def test_covariances_stay_symmetric_and_positive(stretch):
    fit = blocks.fit_state_space(np.concatenate([sample(200), stretch]), 2, max_iterations=30, tolerance=0)
    assert fit.R > 0
    for covariance in (fit.Q, fit.P):
        np.testing.assert_allclose(covariance, covariance.T, rtol=1e-12)
        assert np.linalg.eigvalsh(covariance).min() > 0


def test_a_fit_forecasts_as_pykalman_filters_missing_samples():
    series = sample(50)
    peer = KalmanFilter(TRUE["A"], TRUE["C"][None], TRUE["Q"], [[TRUE["R"]]], None, None, TRUE["x0"], TRUE["P0"])
    x, P = peer.filter(from_x0(np.concatenate([series, np.full(5, np.nan)])))
    means, stds = blocks.fit_state_space(series, 2, **TRUE, max_iterations=0, tolerance=0).forecast(5)
    np.testing.assert_allclose(means, x[-5:] @ TRUE["C"], rtol=1e-9)
    np.testing.assert_allclose(stds**2, P[-5:] @ TRUE["C"] @ TRUE["C"] + TRUE["R"], rtol=1e-9)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ([1.0, 2.0], {}, "needs more than 8"),
        (np.zeros(50), {}, "nothing to fit"),
        ([*range(20), np.inf], {}, r"series\[20\] is infinite"),
        (range(20), {"order": 0}, "order is 0"),
        (range(20), {"fixed": ["B"]}, "must be one of"),
        (range(20), {"Q": -1}, "Q has a negative variance"),
        (range(20), {"R": 0}, "R is 0"),
        (range(20), {"A": np.eye(3)}, "A has the shape"),
        (range(20), {"tolerance": -1}, "tolerance is -1"),
    ],
)
def test_bad_arguments_are_refused_by_name(series, options, message):
    with pytest.raises(ParameterError, match=message):
        blocks.fit_state_space(series, **options)


def settled():
    """The true model's filter in its steady state."""
    em = interpreted(TRUE, sample(60))
    em.predict()
    return em


def test_paper_eq_3_needs_an_a_in_its_last_term():
    em, inv = settled(), np.linalg.inv
    back = inv(inv(em.P) + em.A.T @ inv(em.Q) @ em.A)
    rest = np.outer(em.C, em.C) / em.R + inv(em.Q)
    np.testing.assert_allclose(rest - inv(em.Q) @ em.A @ back @ em.A.T @ inv(em.Q), inv(em.P), rtol=1e-9)
    printed = rest - inv(em.Q) @ back @ em.A.T @ inv(em.Q)
    assert abs(printed[0, 1] - printed[1, 0]) > 0.1  # not even symmetric


def test_paper_eq_6_needs_the_earlier_states_sum_for_a():
    growing = 1.2 ** np.arange(1, 30)
    model = {"A": np.array([[1.2]]), "Q": np.eye(1), "C": np.ones(1), "R": 1e-6, "x0": np.ones(1), "P0": np.eye(1)}
    sums = interpreted(model, growing).sums
    assert sums[1, 0] / sums[0, 0] == pytest.approx(1.2, rel=1e-4)
    assert sums[1, 0] / sums[1, 1] == pytest.approx(1 / 1.2, rel=1e-4)  # as printed, growth is taken for decay


def test_paper_eq_6_gives_negative_variances_without_its_quadratic_terms():
    sums = run_compiled(Iterations(sample(4000), TRUE, rounds=0), "run").em.sums / 4000
    A, C = TRUE["A"], TRUE["C"]
    printed_Q = sums[2:4, 2:4] - A @ sums[:2, 2:4] - sums[2:4, :2] @ A.T
    printed_R = sums[4, 4] - 2 * C @ sums[2:4, 4]
    assert np.linalg.eigvalsh(printed_Q).max() < 0
    assert printed_R < 0
    np.testing.assert_allclose(printed_Q + A @ sums[:2, :2] @ A.T, TRUE["Q"], atol=0.05)
    assert printed_R + C @ sums[2:4, 2:4] @ C == pytest.approx(TRUE["R"], abs=0.02)


def test_paper_eq_10_counts_the_newest_sample_twice_and_forecasts_worse():
    em, series = settled(), sample(20_000)
    A, C = em.A, em.C
    gain = A @ em.P @ C / (C @ em.P @ C + em.R)  # eq. 11 with its inverse
    x, errors = np.zeros(2), []
    for y, after in pairwise(series):
        x = A @ x + em.gain * (y - C @ A @ x)
        errors.append([after - C @ A @ x, after - C @ (A @ x + gain * (y - C @ x))])
    ours, printed = np.mean(np.square(errors), axis=0)
    assert ours == pytest.approx(em.variance, rel=0.03)
    assert printed > ours


def test_paper_eq_11_needs_an_inverse_and_the_predicted_covariance():
    from scipy.linalg import solve_discrete_are

    em = settled()
    P = solve_discrete_are(em.A.T, em.C[:, None], em.Q, np.array([[em.R]]))
    np.testing.assert_allclose(em.A @ P @ em.C / (em.C @ P @ em.C + em.R), em.A @ em.gain, rtol=1e-9)
    for power in (1, -1):  # as printed, and with the inverse alone
        assert not np.allclose(em.A @ em.P @ em.C * (em.C @ em.P @ em.C + em.R) ** power, em.A @ em.gain, rtol=0.2)
