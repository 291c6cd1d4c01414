"""Editors and type checkers see each block's parameters. To write them anew: python tests/test_signatures.py"""

import inspect
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from wattloop import Part, blocks, diagrams
from wattloop.cli.main import main
from wattloop.core.signatures import with_signatures

NAMES = {f"blocks.{name}": getattr(blocks, name) for name in blocks.__all__} | {"diagrams.Plant": diagrams.Plant}
PARTS = {name: cls for name, cls in NAMES.items() if inspect.isclass(cls) and issubclass(cls, Part)}
del PARTS["blocks.Model"]  # it has no parameters, and users' models would inherit that
HEAD = "from wattloop import blocks, diagrams\n"


def rewritten():
    by_module = defaultdict(dict)
    for cls in PARTS.values():
        by_module[sys.modules[cls.__module__]][cls.__name__] = cls
    for module, classes in by_module.items():
        path = Path(module.__file__)
        yield path, with_signatures(path.read_text("utf-8"), vars(module), classes)


@pytest.fixture
def project(tmp_path):
    """A folder with the package's source, which these tools cannot find through an editable install."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "tests", "build", "notebooks", "docs", "site")
    shutil.copytree(Path(blocks.__file__).parents[1], tmp_path / "wattloop", ignore=ignored)
    return tmp_path


def mypy(folder, *files):
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--ignore-missing-imports", *files]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


def test_the_written_signatures_are_those_of_the_run_time():
    assert [path.name for path, text in rewritten() if text != path.read_text("utf-8")] == []


def test_jedi_shows_every_parts_parameters(project):
    jedi = pytest.importorskip("jedi")
    environment = jedi.InterpreterEnvironment()
    for name, cls in PARTS.items():
        (signature,) = jedi.Script(
            f"{HEAD}{name}(", environment=environment, project=jedi.Project(project)
        ).get_signatures()
        assert [each.name for each in signature.params] == list(inspect.signature(cls).parameters), name


OWN = '''"""Mine."""
from wattloop import Block, Input, Output, blocks


class Scale(Block):
    factor: float = 2.0
    u: Input
    y: Output

    def output(self):
        self.y = self.factor * self.u


class Mine(blocks.Tracker):
    def update(self):
        self.aim(30.0)
'''


def test_mypy_rejects_a_misspelt_parameter_of_every_block_and_of_a_users_own(project):
    (project / "mine.py").write_text(OWN)
    assert main(["signatures", project / "mine.py"]) == 0
    once = (project / "mine.py").read_text()
    assert main(["signatures", project / "mine.py"]) == 0 and (project / "mine.py").read_text() == once
    names = [*PARTS, "mine.Scale", "mine.Mine"]
    (project / "wrong.py").write_text(HEAD + "import mine\n" + "".join(f"{name}(misspelt=1)\n" for name in names))
    (project / "text.py").write_text(HEAD + 'blocks.PID(kp="three")\n')
    right = "blocks.PID(1, ki=[1.0, 2.0], sample_time=0.1)\nblocks.TimeSeries([0, 1], [2, 3])\n"
    right += 'blocks.JointEstimator("paper", 0.5, sample_time=1)\nblocks.Battery(blocks.load_cell("paper"), soc=1)\n'
    (project / "right.py").write_text(f"{HEAD}import mine\n{right}mine.Scale(3, sample_time=1)\n")
    printed = mypy(project, "wrong.py", "right.py", "text.py")
    rejected = {
        int(line) for line in re.findall(r'wrong.py:(\d+): error: Unexpected keyword argument "misspelt"', printed)
    }
    assert [name for line, name in enumerate(names, 3) if line not in rejected] == []
    assert "text.py:2: error" in printed and "right.py" not in printed


if __name__ == "__main__":
    for path, text in list(rewritten()):
        path.write_text(text, "utf-8")
