"""Our block for each of bdsim's standard blocks. All functions here take a block of a compiled bdsim diagram."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...blocks import general as ours
from ...core.block import Block
from ...core.checks import numeric
from ...core.errors import WiringError
from ...diagrams.diagram import Diagram
from .stand_ins import Borrowed, BorrowedFeedthrough, BorrowedSampled, Clocked, Ticks, Triangle, numbered

_STATELESS = ("Index", "Inverse", "Transpose", "Norm", "Flatten", "Slice1", "Slice2", "Det", "Cond")


def is_display(block: Any) -> bool:
    """Whether the block only shows or discards its inputs."""
    return _standard(block) and (block.blockclass == "graphics" or type(block).__name__ in ("Print", "Null", "Watch"))


def equivalent(block: Any) -> Block | Diagram:
    """Our block, or small subsystem, that does the same. Raises an error that says why, if there is none."""
    convert = _CONVERTERS.get(type(block).__name__) if _standard(block) else None
    if convert is None:
        raise WiringError("we have no such block.")
    for value in [*block.inport_values, *map(block.outport_value, range(block.nout))]:
        if not isinstance(value, np.ndarray | np.generic | float | int | list | tuple) or numeric(value) is None:
            raise WiringError(f"it has a signal of type {type(value).__name__}, and ours are real numbers.")
    return convert(block)


def port_names(converted: Block | Diagram) -> tuple[list[str], list[str]]:
    """Our names for the block's inputs and outputs, in bdsim's order."""
    if isinstance(converted, ours.Switch):
        return ["u1", "u2", "control"], ["y"]
    inputs, outputs = ([port.name for port in converted.ports() if port.kind == kind] for kind in ("input", "output"))
    return [name for name in inputs if name != "reset"], outputs


def _standard(block: Any) -> bool:
    return type(block).__module__.startswith("bdsim.blocks.")


def _plain(value: Any, missing: float = math.nan) -> Any:
    """bdsim keeps a scalar state, and its limits, as arrays of one element."""
    return missing if value is None else np.squeeze(np.asarray(value, dtype=float))[()]


def _scalars(block: Any) -> bool:
    return not any(np.ndim(value) for value in block.inport_values)


def _fed_by(first: Block, second: Block) -> Diagram:
    """A subsystem of two blocks in a row."""
    both = Diagram()
    both.connect(both.add("input", first), both.add("system", second))
    inputs = [port.name for port in first.ports() if port.kind == "input"]
    for name, port in zip(numbered("u", len(inputs)), inputs, strict=True):
        both.input(name, f"input.{port}")
    if any(port.kind == "output" for port in second.ports()):
        both.output("y", "system")
    return both


def _waveform(b: Any) -> Block:
    hertz = b.freq if b.unit == "Hz" else b.freq / (2 * math.pi)
    if b.wave == "sine":
        return ours.Sine(b.amplitude, hertz, -2 * math.pi * b.phase, b.offset)
    if b.wave == "triangle":
        return Triangle(b.amplitude, hertz, b.phase, b.offset)
    return ours.Pulse(2 * b.amplitude, 1 / hertz, b.duty, (b.phase - 1) / hertz, b.offset - b.amplitude)


def _piecewise(b: Any) -> Block:
    # Before its first time, bdsim gives the last value.
    return ours.Stairs(*zip(*([(0.0, b.y[-1])] if b.t[0] > 0 else []), *b.seq, strict=True))


def _interpolate(b: Any) -> Block:
    if b.kind != "linear" or np.any(np.diff(b.x) <= 0) or (not b.time and np.ndim(b.y) > 1):
        return Borrowed(b)
    return ours.TimeSeries(b.x, b.y) if b.time else ours.Lookup1D(b.x, b.y)


def _gain(b: Any) -> Block:
    (given,) = b.inport_values
    if not isinstance(b.K, np.ndarray) or not b.K.ndim or not np.ndim(given):
        return ours.Gain(b.K)
    if np.ndim(given) > 1 or b.K.ndim != 2 or 1 in b.K.shape:
        return Borrowed(b)
    matrix = b.K if b.premul else b.K.T
    return ours.StateSpace([[0.0]], np.zeros((1, matrix.shape[1])), np.zeros((len(matrix), 1)), matrix)


def _power(b: Any) -> Block:
    exponent = float(b.p)
    return Borrowed(b) if b.matrix else ours.Function(lambda u: u**exponent)


def _switch(b: Any) -> Block:
    control = np.asarray(b.inport_values[2])
    if control.dtype.kind == "b":
        return ours.Switch(0.5)
    if control.dtype.kind in "iu" and b.threshold is None:
        return ours.Function(lambda x, y, control: x if control != 0 else y)
    return ours.Switch(math.nextafter(b.threshold or 0.0, -math.inf))  # ours switches above, and bdsim's from


def _function(b: Any) -> Block:
    if b.persistent:
        raise WiringError("it is persistent, so its result depends on how often a solver calls it.")
    return Borrowed(b)


def _stop(b: Any) -> Block | Diagram:
    return _fed_by(ours.Function(b.func, 1, python=True), ours.Stop(above=0)) if b.func else ours.Stop(above=0)


def _integrator(b: Any) -> Block | Diagram:
    if b.enable:
        raise WiringError("our Integrator has no enable input.")
    integrator = ours.Integrator(_plain(b.x0), _plain(b.min, -math.inf), _plain(b.max, math.inf))
    return integrator if np.all(b.gain == 1) else _fed_by(ours.Gain(b.gain), integrator)


def _linear(b: Any) -> Block | Diagram:
    matrices = (b.A, b.B, b.C, np.zeros((len(b.C), b.nin)) if b.D is None else b.D, b.x0)
    system = Clocked(*matrices, _clock(b)) if b.blockclass == "sampled" else ours.StateSpace(*matrices)
    return system if b.nin == 1 else _fed_by(ours.Mux(b.nin), system)


def _clock(b: Any) -> Ticks:
    return Ticks(b._clock.T, b._clock.offset)


def _diagonal(b: Any, a: float, input_gain: Any, c: Any = 1.0, d: Any = 0.0, **limits: Any) -> Block:
    """A sampled block that treats each element alike."""
    if np.size(b.inport_values[0]) != len(b.x0):
        return _sampled(b)
    A, B, C, D = (factor * np.eye(len(b.x0)) for factor in (a, input_gain, c, d))
    return Clocked(A, B, C, D, b.x0, _clock(b), **limits)


def _sampled_integrator(b: Any) -> Block:
    limits = {"low": _plain(b.min, -math.inf), "high": _plain(b.max, math.inf)}
    return _sampled(b) if b.enable else _diagonal(b, 1.0, b.gain * b.T, **limits)


def _sampled(b: Any) -> Block:
    return (BorrowedFeedthrough if b.feedthrough else BorrowedSampled)(b, _clock(b))


_CONVERTERS: dict[str, Callable[[Any], Block | Diagram]] = {
    "Constant": lambda b: ours.Constant(b.value),
    "Time": lambda b: ours.Clock(),
    "Step": lambda b: ours.Step(b.T, b.off, b.on),
    "Ramp": lambda b: ours.Ramp(b.slope, b.T, b.off),
    "WaveForm": _waveform,
    "Piecewise": _piecewise,
    "Sum": lambda b: Borrowed(b) if b.mode else ours.Sum(b.signs),
    "Prod": lambda b: ours.Product(b.ops) if _scalars(b) else Borrowed(b),
    "Gain": _gain,
    "Pow": _power,
    "Sqrt": lambda b: ours.Function(lambda u: np.sign(u) * np.sqrt(np.abs(u))),
    "Sign": lambda b: ours.Function(lambda u: np.sign(u)),
    "Abs": lambda b: ours.Abs(),
    "Clip": lambda b: ours.Saturation(b.min, b.max),
    "Deadband": lambda b: ours.DeadZone(b.lower, b.upper),
    "Switch": _switch,
    "Function": _function,
    "Interpolate": _interpolate,
    "Mux": lambda b: ours.Mux([int(np.size(value)) for value in b.inport_values]),
    "DeMux": lambda b: ours.Demux(b.nout) if np.ndim(b.inport_values[0]) == 1 else Borrowed(b),
    "Stop": _stop,
    "Integrator": _integrator,
    "ZOH": lambda b: _diagonal(b, 0.0, 1.0),
    "Deriv_S": lambda b: _diagonal(b, 0.0, 1.0, -b.gain / b.T, b.gain / b.T),
    **dict.fromkeys(("Integrator_S", "DIntegrator"), _sampled_integrator),
    **dict.fromkeys(("LTI_SS", "LTI_SISO", "Deriv2", "LTI_SS_S", "LTI_SISO_S"), _linear),
    **dict.fromkeys(("Hysteresis_S", "Anoise_S", "Mnoise_S"), _sampled),
    **dict.fromkeys(_STATELESS, Borrowed),
}
