"""The scripts in examples/ and the examples in docstrings run, without a warning."""

import doctest
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import wattloop
from wattloop import blocks, diagrams

pytestmark = pytest.mark.filterwarnings("error::wattloop.WattloopWarning")
MAIN_CALLS = [wattloop.simulate, wattloop.Diagram, wattloop.Simulation, wattloop.sweep, wattloop.compare]
MAIN_CALLS += [wattloop.linearize, wattloop.explain, wattloop.export_c, wattloop.read_log, wattloop.Block]
MAIN_CALLS += [blocks.fit_cell, blocks.make_estimator, diagrams.solar_charger]


@pytest.mark.parametrize("script", sorted((Path(__file__).parents[1] / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_a_script_runs_and_prints_its_finding(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed.split()


@pytest.mark.parametrize("call", MAIN_CALLS, ids=lambda call: call.__name__)
def test_a_docstrings_example_gives_what_it_shows(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = sys.modules[call.__module__].__file__
    examples = doctest.DocTestParser().get_doctest(call.__doc__, {"__name__": "__main__"}, call.__name__, file, 0)
    outcome = doctest.DocTestRunner().run(examples)
    plt.close("all")
    assert outcome.attempted > 0 and outcome.failed == 0
