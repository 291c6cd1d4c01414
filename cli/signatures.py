"""`wattloop signatures`: typed constructors for a file of one's own blocks."""

import argparse
import sys
import tokenize
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ..core.errors import FileError
from ..core.files import atomic_path, check_writable

if TYPE_CHECKING:
    from ..studies.report import Report

_NAME = "_wattloop_signatures"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.py", help="it is imported, and then changed in place")


def run(args: argparse.Namespace) -> "Report":
    from ..core.part import Part
    from ..core.signatures import with_signatures
    from ..studies.report import Report

    check_writable(args.file)
    scope = vars(_imported(args.file))
    classes = {
        name: value
        for name, value in scope.items()
        if isinstance(value, type) and issubclass(value, Part) and value.__module__ == _NAME
    }
    if not classes:
        raise FileError(f"{args.file} defines no block or model at its top level. Name the file that does.")
    with tokenize.open(args.file) as file:
        source, encoding, ending = file.read(), file.encoding, file.newlines
    with atomic_path(args.file) as temporary:
        text = with_signatures(source, scope, classes)
        temporary.write_text(text, encoding, newline=ending if isinstance(ending, str) else None)
    return Report(f"Signatures in {args.file}", {"Classes": ", ".join(classes)})


def _imported(path: Path) -> ModuleType:
    spec = spec_from_file_location(_NAME, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise FileError(f"{path} is not a Python file. Check the name.")
    sys.modules[_NAME] = module = module_from_spec(spec)
    sys.path.insert(0, str(path.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise FileError(f"{path} cannot be imported: {type(error).__name__}: {error}. Mend that first.") from None
    finally:
        del sys.path[0]
    return module
