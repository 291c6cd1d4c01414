"""Filters report on themselves, take angles, and take noise that varies."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from wattloop import Diagram, Model, WattloopWarning, blocks, simulate

pytestmark = pytest.mark.filterwarnings("error::wattloop.WattloopWarning")
T = np.arange(400.0)
NOISE = np.random.default_rng(0).normal(size=len(T))


def run(block, engine="python", **inputs):
    d = Diagram()
    d.add("f", block)
    for name, values in inputs.items():
        d.connect(d.add(name, blocks.TimeSeries(T, values)), f"f.{name}")
    return simulate(d, T[-1], 1, engine=engine)


def test_innovations_under_varying_noise_are_those_of_filterpy(engine):
    R, Q = 1 + (T % 7), 0.1 + 0.01 * (T % 3)
    result = run(blocks.KalmanFilter(A=0.9, C=2, Q=1, R=1, x0=0, P0=1), engine, z=NOISE, R=R, Q=Q)
    other, expected = KalmanFilter(1, 1), []
    other.F[:], other.H[:] = 0.9, 2
    for k, z in enumerate(NOISE):
        if k:
            other.predict(Q=Q[k])
        other.update(z, R=R[k])
        expected.append((other.y.item(), np.sqrt(other.S.item())))
    np.testing.assert_allclose(np.column_stack([result["f.innovation"], result["f.innovation_std"]]), expected)


def test_a_filter_warns_of_noise_that_it_was_not_told_of_but_not_of_one_outlier():
    level = blocks.KalmanFilter(A=1, C=1, Q=1e-6, R=1, x0=0, P0=1)
    with pytest.warns(WattloopWarning, match="f: its model cannot explain"):
        run(level, z=10 * NOISE)
    run(level, z=NOISE + 50 * (T == 300))


@pytest.mark.parametrize("name", ["ekf", "ukf", "joint", "coulomb"])
def test_an_estimator_of_one_cell_warns_on_a_pack(name):
    cell = blocks.load_cell("panasonic")
    volts = cell.open_circuit_voltage(0.4) + 0.001 * NOISE
    quiet = run(blocks.make_estimator(name, cell), "compiled", current=0 * T, voltage=volts)
    assert np.abs(quiet["f.innovation"][10:]).max() < 0.01
    with pytest.warns(WattloopWarning, match="whole pack"):
        run(blocks.make_estimator(name, cell), "compiled", current=0 * T, voltage=8 * volts)


class Heading(Model):
    states, measurements = {"angle": "deg", "speed": "deg/s"}, {"z": "deg"}
    measurement_periods = {"z": 360}
    x0, P0, Q, R = [0, 5], [1, 1], [1e-6, 1e-6], 1.0

    def step(self, x, u, dt):
        x[0] += dt * x[1]

    def measure(self, x, u, z):
        z[0] = x[0] % 360


@pytest.mark.parametrize("kind", [blocks.EKF, blocks.UKF])
def test_an_angle_is_followed_through_its_wrap(kind, engine):
    result = run(kind(Heading()), engine, z=(5 * T + NOISE) % 360)
    assert np.abs(result["f.angle"] - 5 * T).max() < 2
