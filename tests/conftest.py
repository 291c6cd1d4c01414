import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# A process that is started in the background ignores SIGINT, and so would its children and the tests of Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of public measurements. Tests that ask for it are skipped without it."""
    folder = Path(os.environ.get("WATTLOOP_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not folder.is_dir():
        pytest.skip("the public measurements are not here: set WATTLOOP_DATA (see docs/accuracy.md)")
    return folder


@pytest.fixture(autouse=True, scope="session")
def every_built_in_block_takes_the_front_end():
    """In whichever form any test runs it."""
    from wattloop.compiler import block_code
    from wattloop.compiler.analysis.members import tree
    from wattloop.core.sources import is_ours

    def checked(block, *args):
        found = translation_of(block, *args)
        given = [value for _, part in tree(block) for value in (type(part), *vars(part).values()) if callable(value)]
        if found.problem and all(hasattr(value, "__module__") and is_ours(value) for value in given):
            refused.append((type(block).__name__, found.problem))
        return found

    translation_of, refused = block_code.translation_of, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block_code, "translation_of", checked)
        yield
    assert not refused


@pytest.fixture(params=["python", "compiled"])
def engine(request):
    return request.param
