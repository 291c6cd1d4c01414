"""What differs between Linux, Windows and versions of Python."""

import os
import subprocess
import sys

import numpy as np
import pytest

from wattloop import Diagram, FileError, Result, blocks, simulate
from wattloop.core.files import check_writable, write_text

on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows locks a file that is open")


def run(script, folder, **environment):
    (folder / "script.py").write_text(script)
    command = [sys.executable, "-c", "exec(open('script.py').read())"]  # like a notebook, it cannot be imported
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_new_data_is_kept_where_it_cannot_replace_the_old(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Access is denied")

    (target := tmp_path / "run.csv").write_text("old")
    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(FileError, match=r"new data is in .*run\.new\.csv"):
        write_text(target, "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"run.csv": "old", "run.new.csv": "new"}


@on_windows
def test_an_open_file_is_refused_before_the_run_and_loses_nothing_after_it(tmp_path):
    (target := tmp_path / "run.csv").write_text("old")
    with target.open():
        with pytest.raises(FileError, match="in use"):
            check_writable(target)
        with pytest.raises(FileError, match="new data"):
            write_text(target, "new")
    check_writable(target)
    assert (target.read_text(), (tmp_path / "run.new.csv").read_text()) == ("old", "new")


@on_windows
def test_streaming_over_a_mapped_result_is_refused_before_the_run(tmp_path):
    d = Diagram()
    d.add("ramp", blocks.Ramp())
    result = simulate(d, 5e6, 1, stream=tmp_path / "run.wlr")
    with pytest.raises(FileError, match="del result"):
        simulate(d, 1e12, 1, stream=tmp_path / "run.wlr")
    assert result["ramp"][-1] == 5e6
    del result
    simulate(d, 3, 1, stream=tmp_path / "run.wlr")
    np.testing.assert_array_equal(Result.load(tmp_path / "run.wlr")["ramp"], [0, 1, 2, 3])


def test_a_first_run_and_one_from_the_cache_agree_to_the_last_digit(tmp_path):
    script = """
import hashlib, os
from wattloop import diagrams, simulate
if os.environ.get("FIRST"):
    import numba  # which brings its own idea of the C library
result = simulate(diagrams.soc_estimation(estimator="ekf", load="pulse"), 3600, 3.6)
print(hashlib.sha256(result.to_frame().to_numpy().tobytes()).hexdigest())
"""
    first, later = (run(script, tmp_path, WATTLOOP_CACHE=str(tmp_path / "cache"), FIRST=flag) for flag in ("1", ""))
    assert first == later


def test_workers_that_do_not_fork_get_a_notebooks_function(tmp_path):
    script = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from wattloop import Diagram, blocks, sweep
OFFSET = 10
def reduce(result):
    return result.final["level"] + OFFSET
d = Diagram()
d.add("level", blocks.Constant(1))
with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
    print(sweep(d, reduce, duration=1, dt=1, grid={"level.value": [2, 3]}, executor=pool)["value"].tolist())
"""
    assert run(script, tmp_path).strip() == "[12.0, 13.0]"


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14")
def test_an_annotation_may_name_what_is_not_defined_yet(tmp_path):
    script = """
from wattloop import Block, Diagram, Output, simulate
class Level(Block):
    cell: Later | None = None
    value: float = 2
    y: Output
    def output(self):
        self.y = self.value
d = Diagram()
d.add("level", Level(value=3))
print(simulate(d, 1, 1).final["level"])
"""
    assert run(script, tmp_path).strip() == "3.0"
