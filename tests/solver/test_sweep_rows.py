"""A row of a sweep is the run of its own case, whatever the values are, and never a stale one."""

import threading
import warnings
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from wattloop import Diagram, blocks, simulate, sweep
from wattloop.solver.fingerprint import fingerprint

RUN = {"duration": 1, "dt": 0.05}


def scaled(k, u):
    return k * u


def closure(weights):
    return lambda u: weights[0] * u


def diagram():
    d = Diagram()
    members = {"source": blocks.Sine(offset=1), "gain": blocks.Gain(1), "f": blocks.Function(np.sin)}
    members |= {"plant": blocks.TransferFunction(signal.lti([1], [1, 1])), "last": blocks.Abs()}
    handles = [d.add(name, block) for name, block in members.items()]
    for source, target in pairwise(handles):
        d.connect(source, target)
    return d


K = st.sampled_from([1, 1.0, 2, 2.5, np.int64(3), np.float32(0.5)])
FUNCTIONS = st.sampled_from([np.sin, np.cos, np.tanh]) | K.map(lambda k: partial(scaled, k))
VALUES = {
    "gain.k": K | K.map(lambda k: np.array([k, 1.0])),
    "f.function": FUNCTIONS | K.map(lambda k: closure(np.array([k]))),
    "plant.numerator": K.map(lambda k: signal.lti([k], [1, 1])) | K.map(lambda k: signal.lti([], [-k], 1)),
    "last": K.map(blocks.Gain) | FUNCTIONS.map(blocks.Function) | K.map(lambda k: blocks.Sensor(std=k)),
}


@pytest.mark.parametrize("path", VALUES)
@settings(max_examples=8)
@given(data=st.data())
def test_each_row_is_the_simulation_of_that_case_alone(path, data):
    values = data.draw(st.lists(VALUES[path], min_size=2, max_size=4))
    engine = data.draw(st.sampled_from(["python", "compiled"]))
    d = diagram()
    if path == "gain.k":  # a vector goes through elementwise blocks only
        d.replace("f", blocks.Abs())
        d.replace("plant", blocks.Integrator())
    with warnings.catch_warnings(action="ignore"):
        table = sweep(d, lambda result: {"y": result["last"]}, **RUN, grid={path: values}, engine=engine)
        assert table["error"].isna().all()
        for value, row in zip(values, table["y"], strict=True):
            alone = d.copy()
            (alone.set if "." in path else alone.replace)(path, value)
            np.testing.assert_allclose(row, simulate(alone, **RUN, engine="python")["last"], atol=1e-12)


def test_a_resumed_sweep_sees_a_value_that_the_reducing_function_uses(tmp_path):
    rows = [3]
    options = {**RUN, "results": tmp_path / "runs.jsonl", "engine": "python"}

    def reduce(result):
        return result.time[rows[0]]

    sweep(diagram(), reduce, **options)
    rows[0] = 10
    with pytest.warns(UserWarning, match="done anew"):
        assert sweep(diagram(), reduce, **options)["value"][0] == 0.5


def test_what_cannot_be_told_apart_has_no_fingerprint():
    assert fingerprint(closure([threading.Lock()])) is None
    assert fingerprint(closure([1])) == fingerprint(closure([1])) != fingerprint(closure([2]))
