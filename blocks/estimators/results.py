"""Taking the result of a model's method, whether that writes in place or returns it."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.model import WRITTEN_ARGUMENTS, Array, Model


def keep(result: Any, target: Array) -> None:
    """Copy what a method returned, if anything, to where it would have written it."""
    if result is not None:
        values = np.asarray(result)
        if values.size != target.size or len(np.atleast_2d(values)) not in (1, values.size, len(target)):
            raise ValueError("the model returns an array of the wrong shape for its states and measurements")
        target[:] = values.ravel().reshape(target.shape)


def keep_pair(result: Any, first: Array, second: Array) -> bool:
    """Like `keep`, for a method that may return the first array or both. Says whether it saw to the second."""
    if result is None:
        return True
    if isinstance(result, tuple) and len(result) == 2 and np.size(result[0]) == first.size:
        keep(result[0], first)
        keep(result[1], second)
        return True
    keep(result, first)
    return False


def _measure(model: Any, x: Array, u: Array, z: Array) -> None:
    keep(model.measure(x, u, z), z)


def _measure_briefly(model: Any, x: Array, u: Array, z: Array) -> None:
    keep(model.measure(x, u), z)


def _step_jacobian(model: Any, x: Array, u: Array, dt: float, A: Array, B: Array) -> bool:
    return keep_pair(model.step_jacobian(x, u, dt, A, B), A, B)


def _step_jacobian_briefly(model: Any, x: Array, u: Array, dt: float, A: Array, B: Array) -> bool:
    return keep_pair(model.step_jacobian(x, u, dt), A, B)


def _measure_jacobian(model: Any, x: Array, u: Array, C: Array, D: Array) -> bool:
    return keep_pair(model.measure_jacobian(x, u, C, D), C, D)


def _measure_jacobian_briefly(model: Any, x: Array, u: Array, C: Array, D: Array) -> bool:
    return keep_pair(model.measure_jacobian(x, u), C, D)


_CALLERS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "measure": (_measure, _measure_briefly),
    "step_jacobian": (_step_jacobian, _step_jacobian_briefly),
    "measure_jacobian": (_measure_jacobian, _measure_jacobian_briefly),
}


def caller(model: Model, method: str) -> Callable[..., Any]:
    """A function of the model and the method's full arguments, for a method that may leave out those it writes into."""
    brief = len(inspect.signature(getattr(model, method)).parameters) == WRITTEN_ARGUMENTS[method][0]
    return _CALLERS[method][brief]
