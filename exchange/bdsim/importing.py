"""A bdsim diagram, as one of ours."""

import copy
import io
import re
from contextlib import redirect_stdout
from typing import Any

from ...core.checks import brief
from ...core.errors import WattloopError, WiringError
from ...diagrams.diagram import Diagram
from .equivalents import equivalent, is_display, port_names
from .stand_ins import numbered

Plug = tuple[str, int]  # a bdsim block's path, and the number of one of its outputs
_REMEDY = "\nReplace them with standard blocks, or keep the diagram in bdsim and use add_to_bdsim."


def from_bdsim(bd: Any) -> Diagram:
    """The same diagram in our blocks, under the same names, with "_" for a dot. `bd` itself is not changed.

    Subsystems stay subsystems. Scopes and other displays are dropped, since `simulate` records every signal. Blocks
    that cannot be converted are all named in one error.
    """
    flat = _compiled_copy(bd)
    builder = _Builder(flat)
    if builder.refusals:
        raise WiringError("\n- ".join(["from_bdsim cannot convert these blocks:", *builder.refusals]) + _REMEDY)
    return builder.build("")


def _compiled_copy(bd: Any) -> Any:
    """Compiling opens the subsystems and finds the shape of every signal."""
    from bdsim.blockdiagram import BlockDiagram

    if not isinstance(bd, BlockDiagram):
        raise WiringError(f"from_bdsim needs a bdsim BlockDiagram, not {brief(bd)}. It loads no files.")
    printed = io.StringIO()
    try:
        # Displays hold windows, which cannot be copied, once they have run.
        windows = {id(value): None for b in bd.blocklist if is_display(b) for value in _windows(b)}
        flat = copy.deepcopy(bd, windows)
        with redirect_stdout(printed):
            flat.check = False
            flat.compile()
    except Exception as error:
        faults = [line.strip() for line in printed.getvalue().splitlines() if "ERROR" in line] or [str(error)]
        raise WiringError(f"bdsim cannot compile this diagram. {'; '.join(faults)}. Mend it in bdsim first.") from error
    return flat


def _windows(display: Any) -> list[Any]:
    return [value for value in vars(display).values() if type(value).__module__.startswith(("matplotlib", "bdsim.run"))]


class _Builder:
    """Rebuilds the hierarchy from a compiled diagram, whose paths are like "pid/I" and whose wires skip all ports."""

    def __init__(self, flat: Any) -> None:
        self.refusals: list[str] = []
        self._blocks, self._ports = {}, {}
        for block in flat.blocklist:
            if not is_display(block):
                try:
                    self._blocks[block.name] = equivalent(block)
                    self._ports[block.name] = port_names(self._blocks[block.name])
                except WattloopError as error:
                    self.refusals.append(f"{block.name} ({type(block).__name__}): {error}")
        self._subsystems = {
            path: [[plug and (plug.block.name, plug.port) for plug in side] for side in (sub.inports, sub.outports)]
            for path, sub in flat.subsystems.items()
        }
        self._sources = {
            block.name: [(wire.start.block.name, wire.start.port) for wire in block._input_wires]
            for block in flat.blocklist
            if block.name in self._blocks
        } | {path: inputs for path, (inputs, _) in self._subsystems.items()}
        self._names: dict[str, str] = {}
        # Names that need no change choose first.
        for path in sorted(self._sources, key=lambda path: "." in path[len(self._parent(path)) :]):
            self._names[path] = self._free_name(path)

    def build(self, scope: str) -> Diagram:
        diagram = Diagram()
        children = [path for path in self._sources if self._parent(path) == scope]
        for path in children:
            diagram.add(self._names[path], self._blocks[path] if path in self._blocks else self.build(path))
        for path in children:
            added = {port.name for port in diagram.blocks[self._names[path]].ports()}
            for port, source in zip(self._port_names(path)[0], self._sources[path], strict=True):
                if port not in added:
                    continue
                if start := self._within(scope, source):
                    diagram.connect(start, f"{self._names[path]}.{port}")
                else:
                    outer = self._port_names(scope)[0][self._sources[scope].index(source)]
                    diagram.input(outer, f"{self._names[path]}.{port}")
        if scope:
            for port, source in zip(self._port_names(scope)[1], self._subsystems[scope][1], strict=True):
                if start := source and self._within(scope, source):
                    diagram.output(port, start)
        return diagram

    def _within(self, scope: str, source: Plug) -> str | None:
        """The port in `scope` that carries a signal, or None if the signal comes from outside."""
        path, number = source
        if self._parent(path) == scope:
            return f"{self._names[path]}.{self._ports[path][1][number]}"
        while (path := self._parent(path)) and self._parent(path) != scope:
            pass
        if not path:
            return None
        return f"{self._names[path]}.{self._port_names(path)[1][self._subsystems[path][1].index(source)]}"

    def _port_names(self, path: str) -> tuple[list[str], list[str]]:
        if path in self._ports:
            return self._ports[path]
        inputs, outputs = self._subsystems[path]
        return numbered("u", len(inputs)), numbered("y", len(outputs))

    def _parent(self, path: str) -> str:
        return max((other for other in self._subsystems if path.startswith(f"{other}/")), key=len, default="")

    def _free_name(self, path: str) -> str:
        parent = self._parent(path)
        name = re.sub(r"[.\n\t]", "_", path[len(parent) + bool(parent) :])
        taken = {other for sibling, other in self._names.items() if self._parent(sibling) == parent}
        while name in taken:
            name += "_"
        return name
