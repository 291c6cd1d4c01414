"""What is compiled when, and that the cache can cost time but never a result."""

import os
import subprocess
import sys

import numpy as np
import pytest

from wattloop import Block, Diagram, Output, Simulation, blocks, simulate, sweep
from wattloop.compiler.llvm import machine_code

SCRIPT = """
import sys
import helpers
from wattloop import Block, Diagram, Output, simulate
from wattloop.compiler.llvm import machine_code

class Mine(Block):
    y: Output

    def output(self):
        self.y = helpers.value()

compiled = []
optimise = machine_code.optimise
machine_code.optimise = lambda module, **options: compiled.append(optimise(module, **options))
d = Diagram()
d.add("mine", Mine())
print(simulate(d, 1, 1)["mine"][0], bool(compiled), "numba" in sys.modules)
"""


@pytest.fixture
def start(tmp_path):
    """Starts the script in a process of its own."""
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helpers.py").write_text("def inner():\n    return 1.0\n\ndef value():\n    return inner()\n")

    def launch(cache=tmp_path / "cache"):
        environment = os.environ | {"WATTLOOP_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "script.py"]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    return launch


def said(process):
    with process:
        return process.stdout.read().strip()


def test_a_second_process_compiles_nothing_until_a_helper_is_edited(start, tmp_path):
    assert said(start()) == "1.0 True False"
    assert said(start()) == "1.0 False False"
    helpers = tmp_path / "helpers.py"
    helpers.write_text(helpers.read_text().replace("1.0", "2.0"))
    assert said(start()) == "2.0 True False"


def test_processes_may_share_the_cache_and_mend_what_a_killed_one_left(start, tmp_path):
    assert [said(process)[:3] for process in [start(), start()]] == ["1.0", "1.0"]
    truncated, flipped = sorted((tmp_path / "cache").iterdir())
    truncated.write_bytes(truncated.read_bytes()[:100])
    flipped.write_bytes(flipped.read_bytes()[:-1] + b"\xff")
    (tmp_path / "cache" / ".partial-0123.code").write_bytes(b"half")
    assert said(start()) == "1.0 True False"
    assert said(start()) == "1.0 False False"


def test_an_unwritable_cache_costs_only_time(start, tmp_path):
    (tmp_path / "file").touch()
    assert said(start(tmp_path / "file" / "cache")) == "1.0 True False"


SCALE = 1.0


def test_a_changed_global_is_seen_in_the_same_process(monkeypatch):
    class Scaled(Block):
        y: Output

        def output(self):
            self.y = SCALE

    d = Diagram()
    d.add("it", Scaled())
    assert simulate(d, 0, 1)["it"][0] == 1
    monkeypatch.setitem(globals(), "SCALE", 3.0)
    assert simulate(d, 0, 1)["it"][0] == 3


def test_two_classes_of_one_name_do_not_share_code():
    def make(value):
        class Same(Block):
            y: Output

            def output(self):
                self.y = value

        return Same()

    d = Diagram()
    d.add("a", make(1.0))
    d.add("b", make(2.0))
    assert simulate(d, 0, 1).final == {"a.y": 1, "b.y": 2}


def test_values_lengths_steps_and_seeds_compile_nothing(monkeypatch):
    def diagram(samples, gain, sample_time):
        d = Diagram()
        series = d.add("series", blocks.TimeSeries(np.arange(samples), np.ones(samples)))
        d.connect(series, d.add("gain", blocks.Gain(gain, sample_time=sample_time)))
        return d

    simulate(diagram(3, 1, 0.2), 1, 0.1)
    monkeypatch.setattr(machine_code, "optimise", lambda module: pytest.fail("compiled again"))
    assert simulate(diagram(500, 2.5, 0.5), 7, 0.01, seed=5, record_every=3)["gain"][-1] == 2.5
    live = Simulation(diagram(4, 1, 0.2), 0.1)
    live.set("gain.k", 7)
    assert live["gain"] == 7
    table = sweep(diagram(3, 1, 0.2), duration=1, dt=0.1, grid={"gain.k": [1, 2]}, record=["gain", "series"])
    assert table["gain.y"].tolist() == [1, 2]
