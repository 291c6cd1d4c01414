"""Ordinary mistakes are named with their line before the run, and sound code draws no warning."""

import warnings

import numpy as np
import pytest
from plain import defined, fed, run

from wattloop import Diagram, WattloopError, WattloopWarning, blocks, explain, simulate

HEAD = "class Mine(Block):\n u: Input\n y: Output\n total: State = 0.0\n"
SHOW = " def output(self): self.y = self.total\n"


def said(block):
    """The warnings and the error of a run that takes no step."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            run(block, [1.0])
        except WattloopError as error:
            return str(error)
    return "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("body", "line", "advice"),
    [
        (SHOW + " def update(self): self.totl = self.total + self.u", "self.totl =", "Did you mean 'total'"),
        (SHOW + " def update(self): self.Total = self.u", "self.Total =", "Did you mean 'total'"),
        (SHOW + " def update(self): self.totl += self.u", "self.totl +=", "Did you mean 'total'"),
        (SHOW + " def derivative(self):\n  self.total_dot = 0.0\n  self.totl_dot = self.u", "totl_dot", "'total_dot'"),
        (" def output(self): self.out = self.u", "self.out =", "never sets its output 'y'"),
        (SHOW + " def udpate(self): self.total += self.u", "def udpate", "Did you mean `update`"),
        (SHOW + " def step(self): self.total += self.u", "def step", "Did you mean `update`"),
        (" def outputs(self): self.y = self.u", "def outputs", "Did you mean `output`"),
        (" seen = 0.0\n def output(self):\n  self.seen += self.u\n  self.y = self.seen", "self.seen +=", "as a State"),
        (" old = 0.0\n def output(self):\n  self.y = self.u - self.old\n  self.old = self.u", "self.old", "as a State"),
        (" def output(self): self.y += self.u", "self.y +=", "as a State"),
        (SHOW + " def update(self): self.total = np.random.normal()", "np.random.normal()", "self.rng"),
        (SHOW + " def setup(self): self.total = np.random.rand()", "np.random.rand()", "self.rng"),
    ],
)
def test_a_slip_is_named_with_its_line(body, line, advice):
    message = said(defined(HEAD + body)())
    assert message.startswith("it: ")
    assert advice in message
    assert line in message.partition(", line ")[2]


def test_a_sum_in_output_counts_each_tick_once_although_the_integrator_has_stages():
    d = fed(defined(HEAD + " n = 0\n def output(self):\n  self.n += 1\n  self.y = self.n")(), [1.0])
    d.connect("it", d.add("area", blocks.Integrator()))
    with pytest.warns(WattloopWarning, match="keeps self.n"):
        assert simulate(d, 3, 1)["it"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "body",
    [
        " def output(self):\n  self.twice = 2 * self.u\n  self.y = self.twice",
        " def output(self):\n  self.y = 0.0\n  for k in range(3): self.y += self.u",
        SHOW + " def update(self): self.total = self.rng.normal()",
        SHOW + " def setup(self): self.total = np.random.default_rng(1).normal()",
        SHOW + " def update(self): self.step()\n def step(self): self.total += self.u",
        SHOW + " def update(self): self.total += 1\n def plot(self): pass",
    ],
)
def test_sound_code_draws_no_warning(body):
    assert said(defined(HEAD + body)()) == ""


def test_explain_lists_a_slip_under_its_block():
    text = explain(fed(defined(HEAD + SHOW + " def udpate(self): pass")(), [1.0]))
    assert [line.split()[:2] for line in text.splitlines()] == [
        ["it", "compiled"],
        ["warning", "Mine.udpate"],
        ["u", "compiled"],
    ]


MODEL = """
A, C = np.array([[1.0, 1.0], [0.0, 0.9]]), np.array([[1.0, 0.5]])
class Mine(Model):
 states, measurements = {"p": "m", "v": "m/s"}, {"z": "m"}
 x0, P0, Q, R = [0.0, 1.0], 1.0, 0.01, 0.25
"""
IN_PLACE = " def step(self, x, u, dt): x[:] = A @ x\n def measure(self, x, u, z): z[:] = C @ x\n"
MEASURED = [0.4, 1.9, 2.2, 3.7, 3.9]


def estimates(estimator, engine="compiled"):
    d = Diagram()
    d.connect(d.add("z", blocks.TimeSeries(range(5), MEASURED)), d.add("it", estimator).z)
    return simulate(d, 4, 1, engine=engine)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [blocks.EKF, blocks.UKF])
@pytest.mark.parametrize(
    "methods",
    [
        IN_PLACE,
        " def step(self, x, u, dt): return A @ x\n def measure(self, x, u): return C @ x",
        " def step(self, x, u, dt): return [x[0] + x[1], 0.9 * x[1]]\n def measure(self, x, u, z): return x @ C[0]",
        IN_PLACE + " def step_jacobian(self, x, u, dt): return A\n def measure_jacobian(self, x, u): return C",
        IN_PLACE + " def step(self, x, u, dt):\n  x = A @ x\n  return x",
    ],
)
def test_a_model_may_return_its_results(kind, methods, engine):
    linear = blocks.KalmanFilter(A=[[1, 1], [0, 0.9]], C=[1, 0.5], Q=0.01, R=0.25, x0=[0, 1], P0=1)
    found = estimates(kind(defined(MODEL + methods)()), engine)
    np.testing.assert_allclose(np.c_[found["it.p"], found["it.v"]], estimates(linear)["it.x"], atol=1e-7)


@pytest.mark.parametrize(
    "method",
    [
        " def step(self, x, u, dt): x = A @ x",
        " def measure(self, x, u, z): z = C @ x",
        " def step_jacobian(self, x, u, dt, F, B): F = A",
        " def measure_jacobian(self, x, u, H, D): H, D = C, 0",
        " def clamp(self, x): x = np.clip(x, 0, 1)",
    ],
)
@pytest.mark.parametrize("findable", [True, False])
def test_a_model_that_rebinds_its_argument_and_returns_nothing_is_refused(method, findable):
    with pytest.raises(WattloopError, match=r"it: Mine\.\w+ assigns to its argument .* line \d+.*Write `return"):
        estimates(blocks.EKF(defined(MODEL + IN_PLACE + method, findable=findable)()))
