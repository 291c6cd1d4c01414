"""The frame around every command, tried with a small command of the tests' own."""

import csv
import re
import subprocess
import sys
import types
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wattloop.cli.main import COMMANDS, main
from wattloop.cli.options import add_run_options
from wattloop.core.errors import Interrupted, ParameterError, WattloopWarning
from wattloop.studies.report import Plot, Report, Table


@pytest.fixture
def command(monkeypatch, tmp_path):
    """Stands in for `wattloop soc`. Tests replace its `run`."""

    def add_arguments(parser):
        parser.add_argument("logs", nargs="*")
        add_run_options(parser)

    module = types.SimpleNamespace(add_arguments=add_arguments, run=lambda args: pytest.fail("it ran"))
    monkeypatch.setitem(sys.modules, "wattloop.cli.soc", module)
    monkeypatch.chdir(tmp_path)
    return module


def raising(error):
    def run(args):
        raise error

    return run


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["paper", "--help"]])
def test_help_and_version_import_nothing_heavy(words):
    script = f"import sys; from wattloop.cli.main import main; assert main({words}) == 0; print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "matplotlib", "numba", "scipy", "rich"} & set(printed.splitlines()[-1].split())


def test_help_lists_every_command(capsys):
    assert main([]) == 0
    printed = capsys.readouterr().out
    assert all(f"\n  {name} " in printed for name in COMMANDS)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["chargre"], "Did you mean 'charger'?"),
        (["soc", "--dt", "0"], "--dt: needs a finite number above 0, not '0'"),
        (["soc", "--duration", "nan"], "--duration: needs a finite number"),
        (["soc", "--seed", "1.5"], "--seed: needs a whole number"),
        (["soc", "--out", "missing/run.csv"], "does not exist"),
        (["soc", "--report", "."], "is a folder"),
        (["soc", "--out", "same", "--report", "./same"], "both name"),
        (["paper", "soc", "--power", "log.csv"], "--power is for 'paper forecast'"),
    ],
)
def test_bad_flags_exit_2_with_one_line_before_the_run(command, capsys, words, message):
    assert main(words) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out


def test_an_input_is_never_overwritten_even_through_a_link(command, tmp_path, capsys):
    (tmp_path / "log.csv").write_text("precious")
    link = tmp_path / "link.csv"
    (link.hardlink_to if sys.platform == "win32" else link.symlink_to)(tmp_path / "log.csv")
    assert main(["soc", "other.csv", "log.csv", "--out", "link.csv"]) == 2
    assert "is an input" in capsys.readouterr().err
    assert (tmp_path / "log.csv").read_text() == "precious"


def test_a_paper_folder_that_is_a_file_is_refused(command, tmp_path, capsys):
    (tmp_path / "taken").write_text("")
    assert main(["paper", "soc", "--out", "taken"]) == 2
    assert "is a file" in capsys.readouterr().err


def test_our_errors_exit_2_and_write_nothing(command, tmp_path, capsys):
    command.run = raising(ParameterError("cell: [bold]bad[/bold]."))
    assert main(["soc", "--out", "run.csv"]) == 2
    assert capsys.readouterr().err == "wattloop: error: cell: [bold]bad[/bold].\n"
    assert not list(tmp_path.iterdir())


def test_warnings_are_plain_lines(command, capsys):
    def run(args):
        warnings.warn("the log has a gap.", WattloopWarning, stacklevel=1)
        return Report("Run")

    command.run = run
    assert main(["soc"]) == 0
    assert capsys.readouterr().err == "wattloop: warning: the log has a gap.\n"


def test_ctrl_c_exits_130_and_keeps_the_rows_beside_an_earlier_result(command, tmp_path, capsys):
    (tmp_path / "run.csv").write_text("earlier")
    stop = Interrupted("Stopped at 2 s.")
    stop.result = types.SimpleNamespace(time=np.arange(3.0))
    command.run, command.signals = raising(stop), lambda result: {"time_s": result.time}
    assert main(["soc", "--out", "run.csv"]) == 130
    assert "run.partial.csv" in capsys.readouterr().err
    assert (tmp_path / "run.partial.csv").read_text() == "time_s\n0\n1\n2\n"
    assert (tmp_path / "run.csv").read_text() == "earlier"


def test_out_holds_the_signals_with_headers_that_are_no_formulas(command, tmp_path):
    command.run = lambda args: Report("Run", signals={"time_s": np.arange(4) * 0.1, "=1+1": [1 / 3, np.nan, -2, 1e-20]})
    assert main(["soc", "--out", "run.csv"]) == 0
    rows = list(csv.reader((tmp_path / "run.csv").read_text().splitlines()))
    assert rows == [["time_s", "'=1+1"], ["0", "0.333333333333333"], ["0.1", ""], ["0.2", "-2"], ["0.3", "1e-20"]]


def test_the_summary_keeps_names_as_text_and_draws_nothing(command, capsys):
    frame = pd.DataFrame({"score": [0.123456]}, index=pd.Index(["[red]a:smile:"], name="method"))
    never = Plot("plot", "Plot", lambda: pytest.fail("it was drawn"))
    command.run = lambda args: Report("[/b]\x1b[2J", {"Energy": "1.5 Wh"}, ["Note."], [Table("t", "T", frame)], [never])
    assert main(["soc"]) == 0
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("[/b]", "Energy  1.5 Wh", "[red]a:smile:", "0.1235", "Note."))
    assert "\x1b" not in printed


def test_the_page_gives_the_command_and_the_seed(command, tmp_path):
    command.run = lambda args: Report("Run")
    assert main(["soc", "my log.csv", "--seed", "7", "--report", "run.html"]) == 0
    page = (tmp_path / "run.html").read_text()
    assert "wattloop soc &#x27;my log.csv&#x27; --seed 7 --report run.html" in page and "seed 7</p>" in page


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_in_the_manual(name, capsys):
    docs = Path(__file__).parents[2] / "docs"
    shared, *sections = re.split(r"\n## (?=[a-z])", (docs / "commands.md").read_text(encoding="utf-8"))
    shared += (docs / "reading-logs.md").read_text(encoding="utf-8").split("\n## Overrides")[1].split("\n## ")[0]
    (own,) = [section for section in sections if section.startswith(f"{name}\n")]
    kinds = ("soc", "mppt", "forecast") if name == "export" else ()  # which share flags with those commands
    own += "".join(section for section in sections if section.startswith(kinds))
    for words in [[name, kind] for kind in kinds] or [[name]]:
        assert main([*words, "--help"]) == 0
    flags = re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert (flags or name == "signatures") and set(flags) <= set(re.findall(r"--[\w-]+", shared + own))


def test_paper_forecast_reads_its_log_as_the_flags_say(tmp_path, capsys):
    (log := tmp_path / "sky.csv").write_text("time_s,ghi_W_m2\n0,100\n1,200\n")
    assert main(["paper", "forecast", "--irradiance", str(log), "--map", "irradiance=absent"]) == 2
    assert "absent" in capsys.readouterr().err
