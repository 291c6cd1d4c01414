"""Blocks as NumPy users write them, with no regard for what compiles."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from enum import Enum, IntEnum, IntFlag, auto
from typing import NamedTuple

import numpy as np
from numpy import dot, eye, zeros
from numpy.linalg import cholesky, inv

from wattloop import Block, Input, Output, State

# Filters


class FirLowpass(Block):
    """Windowed-sinc low-pass filter."""

    numtaps: int = 11
    cutoff: float = 0.8
    u: Input
    y: Output
    taps: State = 0.0

    def setup(self):
        n = np.arange(self.numtaps) - (self.numtaps - 1) / 2
        h = np.sinc(2 * self.cutoff * self.dt * n) * np.hamming(self.numtaps)
        self.h = h / h.sum()
        self.taps = np.zeros(self.numtaps - 1)

    def output(self):
        self.y = np.dot(self.h, np.r_[self.u, self.taps])

    def update(self):
        self.taps = np.roll(self.taps, 1)
        self.taps[0] = self.u


class BiquadCascade(Block):
    """Second-order sections in transposed direct form II."""

    sos: tuple = (
        (0.0048, 0.0096, 0.0048, 1.0, -1.0486, 0.2961),
        (1.0, 2.0, 1.0, 1.0, -1.3209, 0.6327),
    )
    u: Input
    y: Output
    z: State = np.zeros((2, 2))

    def _run(self, x):
        z = self.z.copy()
        for i, (b0, b1, b2, _, a1, a2) in enumerate(self.sos):
            y = b0 * x + z[i, 0]
            z[i] = [b1 * x - a1 * y + z[i, 1], b2 * x - a2 * y]
            x = y
        return x, z

    def output(self):
        self.y, _ = self._run(self.u)

    def update(self):
        _, self.z = self._run(self.u)


class Hampel(Block):
    """Replaces outliers by the median of a sliding window."""

    size: int = 7
    n_sigmas: float = 2.0
    u: Input
    y: Output
    outlier: Output

    def setup(self):
        self.window = deque(maxlen=self.size)

    def output(self):
        samples = np.array([*self.window, self.u])
        med = np.median(samples)
        mad = 1.4826 * np.median(np.abs(samples - med))
        self.outlier = abs(self.u - med) > self.n_sigmas * mad
        self.y = med if self.outlier else self.u

    def update(self):
        self.window.append(self.u)


class SavitzkyGolay(Block):
    """Value and slope of a polynomial fitted to the last samples."""

    order: int = 2
    u: Input
    y: Output
    slope: Output
    history: State = np.ones(9)

    def setup(self):
        self.times = np.arange(-len(self.history), 0) * self.dt

    def output(self):
        p = np.polyfit(self.times, self.history, self.order)
        self.y = np.polyval(p, 0.0)
        self.slope = np.polyval(np.polyder(p), 0.0)

    def update(self):
        self.history = np.append(self.history[1:], self.u)


class LmsCanceller(Block):
    """LMS or NLMS noise canceller, with the signal and the noise reference as input."""

    width = 2
    mu: float = 0.3
    normalized: bool = True
    u: Input
    error: Output
    weights: Output
    w: State = np.zeros(6)
    x: State = np.zeros(6)

    def output(self):
        self.error = self.u[0] - self.w @ self.x
        self.weights = self.w

    def update(self):
        step = self.mu
        if self.normalized:
            step /= 1e-6 + np.linalg.norm(self.x) ** 2
        self.w += step * self.error * self.x
        self.x[1:] = self.x[:-1]
        self.x[0] = self.u[1]


class RlsArx(Block):
    """Recursive least squares for a first-order ARX model, in column vectors."""

    width = 2
    lam: float = 0.98
    u: Input
    params: Output
    theta: State = np.zeros((3, 1))
    P: State = 100 * np.eye(3)
    y_old: State = 0.0

    def output(self):
        self.params = self.theta.flatten()

    def update(self):
        uk, yk = self.u
        phi = np.array([[-self.y_old], [uk], [1]])
        e = yk - (phi.T @ self.theta).item()
        K = self.P @ phi / (self.lam + phi.T @ self.P @ phi)
        self.theta = self.theta + K * e
        self.P = (self.P - K @ phi.T @ self.P) / self.lam
        self.y_old = yk


class Complementary(Block):
    """Roll and pitch from a gyroscope and an accelerometer."""

    width = 6
    alpha: float = 0.95
    u: Input
    degrees: Output
    angles: State = np.zeros(2)

    def output(self):
        self.degrees = np.rad2deg(self.angles)

    def update(self):
        gyro, acc = self.u[:3], self.u[3:]
        ax, ay, az = acc / (np.linalg.norm(acc) + 1e-9)
        measured = np.array([math.atan2(ay, az), math.atan2(-ax, math.hypot(ay, az))])
        self.angles = self.alpha * (self.angles + gyro[:2] * self.dt) + (1 - self.alpha) * measured


class AlphaBeta(Block):
    """Alpha-beta tracker that starts from the first measurement."""

    alpha: float = 0.5
    beta: float = 0.1
    u: Input
    position: Output
    velocity: Output

    def setup(self):
        self.x = None
        self.v = 0

    def output(self):
        self.position = self.u if self.x is None else self.x
        self.velocity = self.v

    def update(self):
        if self.x is None:
            self.x = self.u
            return
        predicted = self.x + self.v * self.dt
        residual = self.u - predicted
        self.x = predicted + self.alpha * residual
        self.v += self.beta * residual / self.dt


class Kalman(Block):
    """Constant-velocity Kalman filter in the plane, with a Mahalanobis gate."""

    width = 2
    q: float = 1.0
    r: float = 0.04
    gate: float = 6.0
    u: Input
    position: Output
    sigma: Output
    x: State = np.array([1.0, 0.0, 1.0, 0.0])
    P: State = np.eye(4)

    def setup(self):
        dt = self.dt
        self.F = np.kron(eye(2), [[1, dt], [0, 1]])
        self.Q = self.q * np.kron(eye(2), [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        self.H = np.array([[1, 0, 0, 0], [0, 0, 1, 0]])
        self.R = eye(2) * self.r

    def output(self):
        self.position = self.x[::2]
        self.sigma = np.sqrt(np.diag(self.P))

    def predict(self):
        self.x = self.F @ self.x
        self.P = self.F @ self.P @ self.F.T + self.Q

    def correct(self, z):
        H, R = self.H, self.R
        y = z - H @ self.x
        SI = inv(H @ self.P @ H.T + R)
        if y @ SI @ y > self.gate:
            return
        K = self.P @ H.T @ SI
        self.x += K @ y
        I_KH = eye(len(self.x)) - K @ H
        self.P = I_KH @ self.P @ I_KH.T + K @ R @ K.T

    def update(self):
        self.predict()
        self.correct(self.u)


class SocEkf(Block):
    """Extended Kalman filter for the state of charge of a cell with one RC pair."""

    width = 2
    capacity_ah: float = 0.05
    R0: float = 0.02
    R1: float = 0.015
    C1: float = 200.0
    ocv_poly: tuple = (1.1, -1.7, 1.6, 3.2)
    u: Input
    soc: Output
    x: State = np.array([0.6, 0.0])
    P: State = np.diag([0.05, 0.001])

    def ocv(self, soc):
        return np.polyval(self.ocv_poly, soc)

    def output(self):
        self.soc = float(self.x[0])

    def update(self):
        current = self.u[0] - 1
        voltage = 3.6 + 0.1 * self.u[1]
        a = np.exp(-self.dt / (self.R1 * self.C1))
        A = np.diag([1, a])
        B = np.array([-self.dt / (3600 * self.capacity_ah), self.R1 * (1 - a)])
        x = A.dot(self.x) + B * current
        P = A.dot(self.P).dot(A.T) + np.diag([1e-6, 1e-5])

        h = 1e-4
        H = np.array([[(self.ocv(x[0] + h) - self.ocv(x[0] - h)) / (2 * h), -1.0]])
        S = H.dot(P).dot(H.T) + 0.01
        K = P.dot(H.T) / S[0, 0]
        x += K.ravel() * (voltage - (self.ocv(x[0]) - x[1] - self.R0 * current))
        x[0] = np.clip(x[0], 0, 1)
        self.x = x
        self.P = (np.identity(2) - K.dot(H)).dot(P)


def unscented_transform(sigmas, Wm, Wc, noise_cov):
    """Mean and covariance of a set of sigma points."""
    kmax, n = sigmas.shape
    mean = dot(Wm, sigmas)
    cov = zeros((n, n))
    for k in range(kmax):
        y = sigmas[k] - mean
        cov += Wc[k] * np.outer(y, y)
    return mean, cov + noise_cov


class PendulumUkf(Block):
    """Unscented Kalman filter for a pendulum seen by its horizontal position."""

    alpha: float = 0.5
    beta: float = 2.0
    kappa: float = 1.0
    u: Input
    estimate: Output
    x: State = np.array([0.0, 0.5])
    P: State = 0.1 * np.eye(2)

    def setup(self):
        n = self.n = 2
        self.lambda_ = self.alpha**2 * (n + self.kappa) - n
        self.Wm = np.full(2 * n + 1, 0.5 / (n + self.lambda_))
        self.Wc = self.Wm.copy()
        self.Wm[0] = self.lambda_ / (n + self.lambda_)
        self.Wc[0] = self.Wm[0] + 1 - self.alpha**2 + self.beta
        self.Q = np.diag([1e-4, 1e-3])
        self.R = np.array([[0.04]])

    @staticmethod
    def fx(x, dt):
        theta, omega = x
        return np.array([theta + omega * dt, omega - np.sin(theta) * dt])

    @staticmethod
    def hx(x):
        return np.array([1 + 2 * np.sin(x[0])])

    def sigma_points(self):
        U = cholesky((self.n + self.lambda_) * self.P).T
        return np.vstack([self.x, self.x + U, self.x - U])

    def output(self):
        self.estimate = self.x

    def update(self):
        sigmas_f = np.array([self.fx(s, self.dt) for s in self.sigma_points()])
        xp, Pp = unscented_transform(sigmas_f, self.Wm, self.Wc, self.Q)
        sigmas_h = np.array([self.hx(s) for s in sigmas_f])
        zp, S = unscented_transform(sigmas_h, self.Wm, self.Wc, self.R)
        Pxz = sum(w * np.outer(f - xp, h - zp) for w, f, h in zip(self.Wc, sigmas_f, sigmas_h, strict=True))
        K = dot(Pxz, inv(S))
        self.x = xp + dot(K, np.atleast_1d(self.u) - zp)
        P = Pp - dot(K, dot(S, K.T))
        self.P = (P + P.T) / 2


# Observers


class Luenberger(Block):
    """Observer for a mass, spring and damper, with poles placed by Ackermann's formula."""

    width = 2
    poles: tuple = (0.6, 0.7)
    u: Input
    yhat: Output
    speed: Output
    xhat: State = np.zeros((2, 1))

    def setup(self):
        self.A = eye(2) + self.dt * np.array([[0, 1], [-1, -0.4]])
        self.B = self.dt * np.array([[0], [1]])
        self.C = np.array([[1, 0]])
        c = np.poly(self.poles)
        Ob = np.vstack((self.C, self.C @ self.A))
        self.L = (self.A @ self.A + c[1] * self.A + c[2] * eye(2)) @ inv(Ob) @ np.array([[0], [1]])

    def output(self):
        self.yhat = (self.C @ self.xhat)[0, 0]
        self.speed = self.xhat[1][0]

    def update(self):
        force = self.u[0]
        y = self.u[1]
        self.xhat = self.A @ self.xhat + self.B * force + self.L * (y - self.C @ self.xhat)


SWITCHING = {"sign": np.sign, "tanh": lambda s: np.tanh(s / 0.1), "sat": lambda s: np.clip(s / 0.1, -1, 1)}


class SuperTwisting(Block):
    """Sliding-mode differentiator with a choice of switching function."""

    lipschitz: float = 2.0
    switching: str = "tanh"
    u: Input
    derivative: Output
    z0: State = 1.0
    z1: State = 0.0

    def output(self):
        self.derivative = self.z1

    def update(self):
        e = self.z0 - self.u
        s = SWITCHING[self.switching](e)
        dz0 = self.z1 - 1.5 * np.sqrt(self.lipschitz * abs(e)) * s
        dz1 = -1.1 * self.lipschitz * s
        self.z0, self.z1 = self.z0 + self.dt * dz0, self.z1 + self.dt * dz1


class SogiPll(Block):
    """Single-phase PLL behind a second-order generalised integrator."""

    k: float = math.sqrt(2)
    w0: float = 1.1
    kp: float = 0.5
    ki: float = 0.08
    u: Input
    frequency: Output
    amplitude: Output
    phase: Output
    v: State = np.zeros(2)
    theta: State = 0.0
    integral: State = 0.0

    @property
    def omega(self):
        return self.w0 + self.integral

    def output(self):
        self.frequency = self.omega / math.tau
        self.amplitude = np.hypot(*self.v)
        self.phase = self.theta

    def update(self):
        def f(v):
            return self.omega * np.array([self.k * (self.u - 1 - v[0]) - v[1], v[0]])

        k1 = f(self.v)
        k2 = f(self.v + self.dt * k1)
        self.v += self.dt * (k1 + k2) / 2
        c, s = np.cos(self.theta), np.sin(self.theta)
        _, vq = np.array([[c, s], [-s, c]]) @ self.v
        self.integral += self.ki * vq * self.dt
        self.theta = (self.theta + (self.omega + self.kp * vq) * self.dt) % (2 * np.pi)


class PhasorPll(Block):
    """Three-phase PLL on the complex space vector."""

    width = 3
    kp: float = 2.0
    ki: float = 0.5
    u: Input
    dq: Output
    locked: Output
    theta: State = 0.0
    omega: State = 0.0

    def space_vector(self):
        a = np.exp(2j * np.pi / 3)
        return 2 / 3 * (self.u[0] + a * self.u[1] + a**2 * self.u[2]) * np.exp(-1j * self.theta)

    def output(self):
        v = self.space_vector()
        self.dq = np.array([v.real, v.imag])
        self.locked = abs(np.angle(v)) < np.radians(30)

    def update(self):
        error = self.space_vector().imag
        self.omega += self.ki * error * self.dt
        theta = self.theta + (self.omega + self.kp * error) * self.dt
        self.theta = np.arctan2(np.sin(theta), np.cos(theta))


@dataclass
class LowPass:
    """First-order filter for use inside a block."""

    alpha: float
    value: float = 0.0

    def step(self, x: float) -> float:
        self.value += self.alpha * (x - self.value)
        return self.value


class DisturbanceObserver(Block):
    """Load torque from motor current and speed."""

    width = 2
    inertia: float = 0.05
    kt: float = 0.8
    bandwidth: float = 3.0
    u: Input
    load: Output

    def setup(self) -> None:
        self._q = LowPass(alpha=1 - math.exp(-self.bandwidth * self.dt))

    def output(self) -> None:
        self.load = self._q.value - self.bandwidth * self.inertia * self.u[1]

    def update(self) -> None:
        current, speed = self.u
        self._q.step(self.kt * current + self.bandwidth * self.inertia * speed)


# Trackers


class PerturbObserve(Block):
    """Perturb-and-observe maximum power point tracker."""

    width = 2
    step: float = 0.02
    period: float = 0.3
    u: Input
    duty: Output
    d: State = 0.5
    direction: State = 1
    last_power: State = 0

    def output(self):
        self.duty = self.d

    def update(self):
        if self.tick % round(self.period / self.dt) != 0:
            return
        power = self.u[0] * self.u[1]
        if power < self.last_power:
            self.direction *= -1
        self.d = max(0.05, min(0.95, self.d + self.direction * self.step))
        self.last_power = power


class IncrementalConductance(Block):
    """Incremental-conductance tracker, as in the usual flow chart."""

    width = 2
    deltaV: float = 0.1
    tol: float = 0.1
    u: Input
    Vref: Output
    ref: State = 17.0
    old: State = np.zeros(2)

    def output(self):
        self.Vref = self.ref

    def update(self):
        meas = np.round(np.array([15, 3]) + self.u, 1)
        V, Ipv = meas
        dV, dI = meas - self.old
        if np.isclose(dV, 0):
            if dI > 0:
                self.ref = self.ref + self.deltaV
            elif dI < 0:
                self.ref = self.ref - self.deltaV
        elif abs(dI / dV + Ipv / V) < self.tol:
            pass
        else:
            self.ref = self.ref + self.deltaV * np.sign(dI / dV + Ipv / V)
        self.ref = np.minimum(np.maximum(self.ref, 12), 21)
        self.old = meas


class ExtremumSeeker(Block):
    """Extremum seeking on two parameters with sinusoidal dither."""

    frequencies: tuple[float, ...] = (3.0, 4.7)
    amplitude: float = 0.1
    gain: float = 0.5
    bounds: tuple[float, float] | None = (-0.1, 0.1)
    u: Input
    command: Output
    theta: State = np.zeros(2)
    mean: State = 1.0

    def dither(self):
        return np.sin(np.asarray(self.frequencies) * self.t)

    def output(self):
        self.command = self.theta + self.amplitude * self.dither()

    def update(self):
        highpassed = self.u - self.mean
        self.mean += 0.1 * highpassed
        self.theta += self.gain * self.dt * highpassed * self.dither()
        if self.bounds is not None:
            self.theta = self.theta.clip(*self.bounds)


class GlobalScan(Block):
    """Sweeps the voltage range now and then, and holds the best point between sweeps."""

    points: int = 12
    hold_time: float = 3.0
    u: Input
    v_ref: Output
    scanning: Output

    def setup(self):
        self.grid = np.linspace(10, 40, self.points)
        self.powers = []
        self.best = self.grid[0]
        self.next_scan = 0.0

    def output(self):
        self.scanning = self.t >= self.next_scan
        self.v_ref = self.grid[len(self.powers)] if self.scanning else self.best

    def update(self):
        if self.scanning:
            self.powers.append(self.u)
            if len(self.powers) == self.points:
                self.best = self.grid[np.argmax(self.powers)]
                self.powers = []
                self.next_scan = self.t + self.hold_time


# State machines


class Stage(Enum):
    BULK = auto()
    ABSORPTION = auto()
    FLOAT = auto()


SETPOINTS = {Stage.BULK: 14.6, Stage.ABSORPTION: 14.4, Stage.FLOAT: 13.6}


class LeadAcidCharger(Block):
    """Three-stage charge controller."""

    absorption_time: float = 1.5
    u: Input
    setpoint: Output
    stage_code: Output
    stage: State = Stage.BULK
    entered: State = 0.0

    def output(self) -> None:
        self.setpoint = SETPOINTS[self.stage]
        self.stage_code = self.stage.value

    def _enter(self, stage: Stage) -> None:
        self.stage, self.entered = stage, self.t

    def update(self) -> None:
        volts = 12.4 + 1.2 * self.u
        match self.stage:
            case Stage.BULK if volts >= 14.4:
                self._enter(Stage.ABSORPTION)
            case Stage.ABSORPTION if self.t - self.entered > self.absorption_time:
                self._enter(Stage.FLOAT)
            case Stage.ABSORPTION | Stage.FLOAT if volts < 12.6:
                self._enter(Stage.BULK)


class Thermostat(Block):
    """Heats or cools with hysteresis, keeping its mode as text."""

    setpoint: float = 1.0
    band: float = 0.6
    u: Input
    power: Output
    fan: Output
    mode: State = "off"

    def output(self):
        self.power = {"heat": 1.0, "cool": -1.0}.get(self.mode, 0.0)
        self.fan = int(self.mode in ("heat", "cool"))

    def update(self):
        error = self.u - self.setpoint
        if self.mode == "off":
            if error < -self.band:
                self.mode = "heat"
            elif error > self.band:
                self.mode = "cool"
        elif self.mode == "heat":
            if error >= 0:
                self.mode = "off"
        elif self.mode == "cool":
            if error <= 0:
                self.mode = "off"
        else:
            raise ValueError(f"unknown mode {self.mode!r}")


class Precharge(Block):
    """Contactor sequence that retries when the link does not charge in time."""

    timeout: float = 1.2
    u: Input
    relays: Output
    failures: Output

    def setup(self) -> None:
        self.phase = "open"
        self.timer = 0.0
        self.attempts = 0

    def output(self) -> None:
        self.relays = np.array([self.phase != "open", self.phase == "precharge", self.phase == "closed"], dtype=float)
        self.failures = self.attempts

    def update(self) -> None:
        previous = self.phase
        match (self.phase, bool(self.u > 1.6)):
            case ("open", _) if self.timer > 0.5:
                self.phase = "precharge"
            case ("precharge", True):
                self.phase = "closed"
            case ("precharge", False) if self.timer > self.timeout:
                self.phase = "open"
                self.attempts += 1
            case ("closed", False) if self.u < 0.4:
                self.phase = "open"
            case _:
                pass
        self.timer = self.timer + self.dt if self.phase == previous else 0.0


class Debouncer(Block):
    """Shift-register debouncer with a pulse on the rising edge."""

    MASK = 0b1111
    threshold: float = 1.0
    u: Input
    level: Output
    rising: Output
    shift: State = 0
    stable: State = False
    previous: State = False

    def output(self):
        self.level = self.stable
        self.rising = self.stable and not self.previous

    def update(self):
        self.previous = self.stable
        self.shift = ((self.shift << 1) | int(self.u > self.threshold)) & 0xFF
        if self.shift & self.MASK == self.MASK:
            self.stable = True
        elif not self.shift & self.MASK:
            self.stable = False


class Fault(IntFlag):
    NONE = 0
    OVERVOLTAGE = 1
    UNDERVOLTAGE = 2
    OVERCURRENT = 4


class FaultLatch(Block):
    """Latches fault bits until the reset line is high and the cause has gone."""

    width = 3
    u: Input
    code: Output
    enable: Output
    latched: State = Fault.NONE

    def output(self):
        self.code = int(self.latched)
        self.enable = not self.latched

    def update(self):
        voltage, current, reset = self.u
        active = Fault.NONE
        if voltage > 2.0:
            active |= Fault.OVERVOLTAGE
        if voltage < 0.0:
            active |= Fault.UNDERVOLTAGE
        if abs(current) > 2.1:
            active |= Fault.OVERCURRENT
        if 0.9 < reset < 1.1:
            self.latched &= active
        self.latched |= active


class Genset(IntEnum):
    OFF = 0
    CRANK = 1
    RUN = 2
    COOL = 3


class GeneratorStarter(Block):
    """Starts a generator on high load, with one handler for each state."""

    u: Input
    fuel: Output
    status: Output
    state: State = Genset.OFF
    ticks: State = 0

    def setup(self):
        self.handlers = {
            Genset.OFF: self.on_off,
            Genset.CRANK: self.on_crank,
            Genset.RUN: self.on_run,
            Genset.COOL: self.on_cool,
        }

    def on_off(self):
        return Genset.CRANK if self.u > 1.4 else None

    def on_crank(self):
        if self.ticks >= 5:
            return Genset.RUN

    def on_run(self):
        if self.u < 0.7 and self.ticks >= 10:
            return Genset.COOL

    def on_cool(self):
        if self.ticks >= 8:
            return Genset.OFF

    def output(self):
        self.fuel = 1.0 if self.state > Genset.OFF else 0.0
        self.status = int(self.state)

    def update(self):
        self.ticks += 1
        if (new_state := self.handlers[self.state]()) is not None:
            self.state = new_state
            self.ticks = 0


# Battery management


class PassiveBalancer(Block):
    """Bleeds the highest cells, a few at a time."""

    width = 6
    threshold: float = 0.025
    max_active: int = 2
    u: Input
    bleed: Output
    bled_ah: Output
    charge: State = np.zeros(6)

    def output(self):
        cells = 3.6 + 0.1 * self.u
        candidates = np.where(cells - cells.min() > self.threshold)[0]
        chosen = candidates[np.argsort(-cells[candidates])][: self.max_active]
        on = np.zeros_like(cells, dtype=bool)
        on[chosen] = True
        self.bleed = on.astype(float)
        self.bled_ah = self.charge.sum()

    def update(self):
        self.charge[self.bleed > 0] += 0.1 * self.dt / 3600


class ThermalDerating(Block):
    """Current limit from the worst cell temperature, which recovers slowly."""

    width = 4
    temperatures: tuple = (-10, 5, 35, 55)
    factors: tuple = (0.0, 1.0, 1.0, 0.0)
    i_max: float = 100.0
    u: Input
    limit: Output
    hottest: Output
    alarm: Output
    factor: State = 1.0

    def output(self):
        temps = 25 * self.u
        self.limit = self.i_max * self.factor
        self.hottest = temps.argmax()
        self.alarm = np.any((temps < -5) | (temps > 55)) or np.ptp(temps) > 18

    def update(self):
        target = np.interp(25 * self.u, self.temperatures, self.factors).min()
        self.factor += np.clip(target - self.factor, -np.inf, 0.5 * self.dt)


class ResistanceMap(Block):
    """Bilinear lookup of cell resistance over state of charge and temperature."""

    width = 2
    soc_axis: np.ndarray = np.array([0.0, 0.2, 0.8, 1.0])
    temp_axis: np.ndarray = np.array([0, 25, 45])
    table: np.ndarray = np.array([[80, 45, 35], [55, 30, 24], [50, 26, 21], [52, 28, 22]]) * 1e-3
    u: Input
    resistance: Output

    @staticmethod
    def locate(axis, x):
        x = np.clip(x, axis[0], axis[-1])
        i = min(np.searchsorted(axis, x, side="right") - 1, axis.size - 2)
        return i, (x - axis[i]) / (axis[i + 1] - axis[i])

    def output(self):
        i, a = self.locate(self.soc_axis, self.u[0] / 2)
        j, b = self.locate(self.temp_axis, self.u[1] * 25)
        self.resistance = np.array([1 - a, a]) @ self.table[i : i + 2, j : j + 2] @ np.array([1 - b, b])


class ChargeStep(NamedTuple):
    c_rate: float
    max_volts: float


class StepCharger(Block):
    """Looks up the charge rate for the temperature zone and tapers it near the voltage limit."""

    width = 2
    edges: tuple = (0, 10, 45)
    steps: tuple = (ChargeStep(0.0, 4.0), ChargeStep(0.3, 4.1), ChargeStep(1.0, 4.2), ChargeStep(0.5, 4.05))
    capacity: float = 3.2
    u: Input
    current: Output

    def output(self) -> None:
        celsius, volts = 25 * self.u[0], 3.7 + 0.25 * self.u[1]
        step = self.steps[bisect_right(self.edges, celsius)]
        taper: float = min(max((step.max_volts - volts) / 0.1, 0), 1)
        self.current = step.c_rate * self.capacity * taper


class CoulombCounter(Block):
    """Counts charge, and corrects itself from the open-circuit voltage after a rest."""

    width = 2
    capacity: float = 20.0
    u: Input
    percent: Output
    soc: State = 0.5
    rest: State = 0

    def setup(self):
        self.ocv_table = [(3.0, 0.0), (3.5, 0.1), (3.7, 0.5), (4.0, 0.85), (4.2, 1.0)]
        self.efficiency = {"charge": 0.98, "discharge": 1.0}

    def soc_from_voltage(self, v):
        for i in range(1, len(self.ocv_table)):
            v0, s0 = self.ocv_table[i - 1]
            v1, s1 = self.ocv_table[i]
            if v <= v1:
                return s0 + (s1 - s0) * (v - v0) / (v1 - v0)
        return 1.0

    def output(self):
        self.percent = round(self.soc * 100, 1)

    def update(self):
        current = self.u[0] - 1
        eta = self.efficiency["charge" if current > 0 else "discharge"]
        self.soc += eta * current * self.dt / self.capacity
        self.rest = self.rest + 1 if abs(current) < 0.4 else 0
        if self.rest >= 3:
            self.soc = 0.8 * self.soc + 0.2 * self.soc_from_voltage(3.2 + 0.5 * self.u[1])


class CellMonitor(Block):
    """Pack statistics that leave out implausible readings, with a trip counter for each cell."""

    width = 5
    u: Input
    mean: Output
    spread: Output
    tripped: Output
    counts: State = np.zeros(5, dtype=int)

    def output(self):
        valid = self.u[(self.u > 0.1) & (self.u < 2.1)]
        if valid.size == 0:
            self.mean = self.spread = 0.0
        else:
            self.mean = valid.mean()
            self.spread = valid.max() - valid.min()
        self.tripped = np.count_nonzero(self.counts >= 3)

    def update(self):
        self.counts = np.where(self.u > 1.8, self.counts + 1, 0)


# Statistics


class Welford(Block):
    """Running mean, covariance and principal variance of a vector."""

    width = 3
    u: Input
    average: Output
    covariance: Output
    principal: Output
    n: State = 0
    mean: State = np.zeros(3)
    m2: State = np.zeros((3, 3))

    def output(self):
        cov = self.m2 / (self.n - 1) if self.n > 1 else np.eye(3)
        self.average = self.mean
        self.covariance = cov
        self.principal = np.linalg.eigvalsh(cov)[-1]

    def update(self):
        self.n += 1
        delta = self.u - self.mean
        self.mean += delta / self.n
        self.m2 += delta[:, None] * (self.u - self.mean)[None, :]


class RollingStatistics(Block):
    """RMS, deviation and quartiles of each channel over a ring buffer."""

    width = 2
    u: Input
    rms: Output
    std: Output
    quartiles: Output
    buffer: State = np.zeros((16, 2))
    count: State = 0

    def output(self):
        data = self.buffer[: max(1, min(self.count, len(self.buffer)))]
        self.rms = np.sqrt(np.mean(data**2, axis=0))
        self.std = data.std(axis=0)
        self.quartiles = np.percentile(data, [25, 75], axis=0)

    def update(self):
        self.buffer[self.count % self.buffer.shape[0], :] = self.u
        self.count += 1


class LoadHistogram(Block):
    """Share of the time spent in each load band, and its entropy."""

    u: Input
    shares: Output
    entropy: Output
    counts: State = np.zeros(6)

    def setup(self):
        self.bins = np.linspace(0, 2, 5)

    def output(self):
        p = self.counts / (self.counts.sum() or 1)
        self.shares = p
        self.entropy = -np.sum(p[p > 0] * np.log2(p[p > 0]))

    def update(self):
        self.counts[np.digitize(self.u, self.bins)] += 1


class HarmonicMeter(Block):
    """Dominant frequency and distortion from an FFT of the last samples."""

    u: Input
    peak_hz: Output
    thd: Output
    samples: State = np.zeros(64)

    def output(self):
        N = len(self.samples)
        Y = np.abs(np.fft.rfft((self.samples - np.mean(self.samples)) * np.hanning(N)))
        k = np.argmax(Y[1:]) + 1
        self.peak_hz = np.fft.rfftfreq(N, self.dt)[k]
        self.thd = np.sqrt(np.sum(Y[2 * k :: k] ** 2)) / (Y[k] + np.finfo(float).eps)

    def update(self):
        self.samples = np.concatenate((self.samples[1:], [self.u]))


class Rainflow(Block):
    """Counts cycles as they close and sums their damage."""

    exponent: float = 2.0
    u: Input
    cycles: Output
    damage: Output
    closed: State = 0
    total: State = 0.0

    def setup(self):
        self.stack = []

    def output(self):
        self.cycles = self.closed
        self.damage = self.total

    def update(self):
        s = self.stack
        if len(s) >= 2 and (s[-1] - s[-2]) * (self.u - s[-1]) >= 0:
            s.pop()
        s.append(self.u)
        while len(s) >= 4:
            a, b, c, d = s[-4:]
            inner = abs(b - c)
            if inner > min(abs(a - b), abs(c - d)):
                break
            self.closed += 1
            self.total += inner**self.exponent
            del s[-3:-1]


# Firmware


class Adc(Block):
    """Multichannel converter with a fixed-point smoothing filter."""

    width = 3
    bits: int = 12
    vref: float = 2.048
    u: Input
    codes: Output
    millivolts: Output
    acc: State = np.zeros(3, dtype=np.int32)

    def convert(self):
        full_scale = (1 << self.bits) - 1
        return np.clip(np.rint(self.u / self.vref * full_scale), 0, full_scale).astype(np.uint16)

    def output(self):
        self.codes = self.convert()
        self.millivolts = (self.acc >> 3) * int(self.vref * 1000) // 2**self.bits

    def update(self):
        self.acc += self.convert() - (self.acc >> 3)


def crc16_modbus(data):
    """CRC-16/MODBUS of a sequence of bytes."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            if crc & 1:
                crc = (crc >> 1) ^ 0xA001
            else:
                crc >>= 1
    return crc


class ModbusFrame(Block):
    """Packs a reading and a rolling counter into a frame with a CRC."""

    address: int = 0x11
    u: Input
    frame: Output
    parity: Output
    sequence: State = 0

    def output(self):
        raw = int(self.u * 1000) & 0xFFFF
        payload = [self.address, self.sequence, *divmod(raw, 256)]
        crc = crc16_modbus(bytes(payload))
        payload.extend([crc & 0xFF, crc >> 8])
        self.frame = np.array(payload, dtype=np.uint8)
        self.parity = raw.bit_count() % 2

    def update(self):
        self.sequence = (self.sequence + 1) % 16


def sat16(x):
    """Saturates to a signed 16-bit integer."""
    return max(-32768, min(32767, x))


class FixedPointPi(Block):
    """Q15 PI controller with conditional integration and a count of saturated ticks."""

    kp: int = 0x6000
    ki: int = 0x1800
    u: Input
    pwm: Output
    saturations: Output
    integrator: State = 0
    overflows: State = 0

    def _law(self):
        err = sat16(int((1.0 - self.u) * 32768))
        raw = (self.kp * err + self.integrator) >> 15
        return err, raw, sat16(raw)

    def output(self):
        *_, out = self._law()
        self.pwm = (out + 0x8000) >> 6
        self.saturations = self.overflows

    def update(self):
        err, raw, out = self._law()
        if raw == out or (raw > 0) != (err > 0):
            self.integrator += self.ki * err
        self.overflows = (self.overflows + (raw != out)) & 0xFF


BLOCKS = [
    FirLowpass,
    BiquadCascade,
    Hampel,
    SavitzkyGolay,
    LmsCanceller,
    RlsArx,
    Complementary,
    AlphaBeta,
    Kalman,
    SocEkf,
    PendulumUkf,
    Luenberger,
    SuperTwisting,
    SogiPll,
    PhasorPll,
    DisturbanceObserver,
    PerturbObserve,
    IncrementalConductance,
    ExtremumSeeker,
    GlobalScan,
    LeadAcidCharger,
    Thermostat,
    Precharge,
    Debouncer,
    FaultLatch,
    GeneratorStarter,
    PassiveBalancer,
    ThermalDerating,
    ResistanceMap,
    StepCharger,
    CoulombCounter,
    CellMonitor,
    Welford,
    RollingStatistics,
    LoadHistogram,
    HarmonicMeter,
    Rainflow,
    Adc,
    ModbusFrame,
    FixedPointPi,
]
