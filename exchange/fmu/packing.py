"""`export_fmu`: the C of a system, its wrapper and its binaries, in one archive."""

import sys
import tempfile
import uuid
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from string import Template

from numpy.typing import ArrayLike

from ...core.block import Block
from ...core.errors import FileError, WattloopError, WattloopWarning
from ...core.files import PathLike, atomic_path, check_writable
from ...diagrams.diagram import Diagram
from ..c.building import ZIG, compile_c, has_zig, host_compiler
from ..c.project import Project, usable_name
from .description import Variable, model_description, variables_of

# For each of the standard's platforms: the suffix of a library, and zig's name for its usual processor.
_PLATFORMS = {
    "linux64": (".so", "x86_64-linux-gnu"),
    "win64": (".dll", "x86_64-windows-gnu"),
    "darwin64": (".dylib", "aarch64-macos"),
}
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-shared", "-fvisibility=hidden", "-DFMI2_OVERRIDE_FUNCTION_PREFIX")


def export_fmu(
    system: Block | Diagram,
    path: PathLike,
    *,
    dt: float | None = None,
    precision: str = "double",
    method: str = "rk4",
    seed: int = 0,
    inputs: Mapping[str, ArrayLike] | None = None,
    algebraic: str = "error",
) -> Path:
    """Write a block, or a diagram with named ports, as an FMU for co-simulation by FMI 2.0.

    It holds the C of `export_c`, which describes the other arguments, and a binary that needs no Python. With the extra
    "fmi" it has binaries for Linux, Windows and macOS, and building it needs no installed compiler.

    Args:
        system: The block or the diagram.
        path: The file to write, which ends in ".fmu". The model is named after it.

    Returns:
        The path.
    """
    check_fmu_path(path)
    name = usable_name(Path(path).stem)
    return write_fmu(Project("export_fmu", system, name, dt, precision, method, seed, inputs, algebraic), path)


def check_fmu_path(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".fmu":
        raise FileError(f"{path}: other tools know an FMU by its suffix. Name it {Path(path).with_suffix('.fmu')}.")
    check_writable(path)


def write_fmu(project: Project, path: PathLike) -> Path:
    name, variables = project.name, variables_of(project)
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, project.files.header + project.files.source + repr(variables))}}}"
    sources = {f"{name}.c": project.files.source, f"{name}_fmi.c": _wrapper(project, variables, guid)}
    entries = {"modelDescription.xml": model_description(project, variables, guid, list(sources))}
    with tempfile.TemporaryDirectory() as folder:
        for file, text in (sources | {f"{name}.h": project.files.header}).items():
            Path(folder, file).write_bytes(entries.setdefault(f"sources/{file}", text.encode()))
        entries |= _binaries(Path(folder), name, list(sources))
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
        for entry, data in entries.items():
            archive.writestr(entry, data)
    return Path(path)


def _binaries(folder: Path, name: str, sources: list[str]) -> Iterator[tuple[str, bytes]]:
    host = {"win32": "win64", "darwin": "darwin64"}.get(sys.platform, "linux64")
    for target in _PLATFORMS if has_zig() else [host]:
        suffix, triple = _PLATFORMS[target]
        compiler = host_compiler() if target == host else (*ZIG, "-target", triple, "-s")
        if tuple(compiler) == ZIG:  # which would use every instruction of this very processor
            compiler = (*ZIG, "-mcpu=baseline", "-s")
        try:
            compile_c(
                [*compiler, *_FLAGS, *["-fPIC"] * (target != "win64"), *sources, "-o", name + suffix, "-lm"], folder
            )
        except WattloopError as error:
            if target == host:
                raise
            warnings.warn(f"The FMU has no binary for {target}. {error}", WattloopWarning, stacklevel=4)
        else:
            yield f"binaries/{target}/{name}{suffix}", (folder / (name + suffix)).read_bytes()


def _wrapper(project: Project, variables: list[Variable], guid: str) -> str:
    inputs = [each for each in variables if each.start is not None]
    outputs = list(enumerate(variables))[len(inputs) :]
    stops = [f"status == {code}" for code, _ in project.files.codes if code.endswith("STOPPED")]
    return Template(files(__package__).joinpath("wrapper.c").read_text(encoding="utf-8")).substitute(
        name=project.name,
        real=project.real,
        guid=guid,
        dt=repr(project.system.options.dt),
        ok=project.files.ok,
        stopped=stops[0] if stops else "false",
        input_count=len(inputs),
        port_count=len(variables),
        direct=", ".join(str(each.follows_an_input).lower() for _, each in outputs),
        meanings="\n".join(_case(code, _string(meaning)) for code, meaning in project.files.codes),
        input_cases="\n".join(_case(place, f"&inputs->{each.member}") for place, each in enumerate(inputs)),
        output_cases="\n".join(_case(place, f"outputs->{each.member}") for place, each in outputs),
    )


def _case(label: object, value: str) -> str:
    return f"    case {label}:\n        return {value};"


def _string(text: str) -> str:
    """A C literal in which every character but the harmless ones is escaped."""
    plain = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
        for byte in text.encode(errors="replace")
    )
    return f'"{"".join(plain)}"'
