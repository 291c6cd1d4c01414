"""The RBUKF paper as printed: its tables, and the formulas that cannot be used as they stand."""

import math
import warnings

import numpy as np

from ...blocks.estimators import RBUKF
from ...blocks.pv import SingleDiode, lambert_w, paper_module
from ...blocks.trackers import PowerPointModel
from ...core.errors import InnovationWarning
from ...diagrams.ready.plant import STEP
from ...solver.simulate import simulate
from .experiment import PAPER, POWER

# Table 2, by irradiance (W/m2): the maximum power, and each tracker's power (W) and relative error (%)
MAXIMUM = {1000.0: 359.91, 800.0: 287.42, 600.0: 214.59, 500.0: 178.12}
TRACKED = {
    "ukf": {1000.0: (358.68, 0.34), 800.0: (285.03, 0.83), 600.0: (209.25, 2.55), 500.0: (170.42, 4.51)},
    "rbukf": {1000.0: (358.80, 0.30), 800.0: (285.22, 0.77), 600.0: (210.79, 1.80), 500.0: (172.98, 2.84)},
}
# Table 3 and section 4.2
OSCILLATION = {
    "ukf": {"dP (%)": 2.64, "dV (%)": 3.86, "power (+-W)": 4.45, "voltage (+-V)": 2.12},
    "rbukf": {"dP (%)": 1.04, "dV (%)": 2.34, "power (+-W)": 1.8, "voltage (+-V)": 1.32},
}

_EPSILON = 0.4586887


def table_1_power() -> float:
    """The maximum power (W) with the two resistances in the columns where Table 1 has them."""
    module = paper_module()
    return float(module.with_parameters(rs=module.rsh, rsh=module.rs).mpp()[1])


def constant_shunt_power(irradiance: float) -> float:
    """The maximum power (W) if only the photocurrent followed the irradiance (W/m2)."""
    module = paper_module()
    return float(module.with_parameters(iph=module.iph * irradiance / 1000).mpp()[1])


def lambert_argument(m: SingleDiode, volts: float) -> float:
    """The argument of W in equations 2 and 3."""
    scale = m.a * (m.rs + m.rsh)
    return m.rs * m.rsh * m.i0 / scale * math.exp(m.rsh * (m.rs * (m.iph + m.i0) + volts) / scale)


def equation_3(m: SingleDiode, volts: float) -> float:
    """dI/dV (A/V), with W where W / (1 + W) belongs."""
    return -(1 + m.rsh / m.rs * float(lambert_w(lambert_argument(m, volts)))) / (m.rs + m.rsh)


def equation_5(x: float) -> float:
    """Barry's approximation of W(x), evaluated as it is written."""
    with np.errstate(all="ignore"):
        inner = np.log(2.4 * x / np.log(1 + 2.4 * x))
        return float((1 + _EPSILON) * np.log(1.2 * x / inner) - _EPSILON * np.log(2 * x / np.log(1 + 2 * x)))


def relative_errors(tracker: str, irradiance: float) -> tuple[float, float]:
    """A shortfall of Table 2 in percent of the maximum power, and in percent of the tracked power."""
    best, tracked = MAXIMUM[irradiance], TRACKED[tracker][irradiance][0]
    return 100 * (best - tracked) / best, 100 * (best - tracked) / tracked


def posterior_power(seed: int = 0) -> float:
    """The settled power (W) at the experiment's first level, with the posterior x(k|k) as the reference."""
    d = PAPER.diagram()
    model = PowerPointModel(paper_module(), gain=PAPER.gain)
    d.add("posterior", RBUKF(model, Q=PAPER.Q, R=PAPER.R, sample_time=PAPER.sample_time))
    d.remove("tracker")
    d.connect("voltage_sensor", "posterior.voltage")
    d.connect("irradiance", "posterior.irradiance")
    d.connect("posterior.operating_voltage", "process_noise")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InnovationWarning)  # that this reading fails is the point
        # Interpreted, since so short a run takes less time than compiling it.
        result = simulate(d, PAPER.hold, STEP, seed=seed, record=[POWER], method="heun", engine="python")
    return float(result[POWER][PAPER.settled(result.time, 0)].mean())
