"""Random numbers that ignore the run's seed."""

from types import FunctionType, ModuleType

from ...core.sources import is_ours
from ..analysis.names import name_usage, outer_names
from ..analysis.syntax import Line, line_in

_SEEDING = {"default_rng", "RandomState", "Generator", "Random", "seed"}


def global_draw(function: FunctionType) -> Line | None:
    """Where a function draws from the generator that all of NumPy, or all of Python, shares."""
    usage = name_usage(function)
    if _SEEDING & (usage.foreign.keys() | usage.globals.keys()) or is_ours(function):
        return None
    for name, value in outer_names(function).items():
        home = value.__name__ if isinstance(value, ModuleType) else type(getattr(value, "__self__", None)).__module__
        if home == "numpy" and "random" in usage.foreign and "rng" not in usage.loaded:
            return line_in(function, usage.foreign["random"])
        if home in ("random", "numpy.random", "numpy.random.mtrand") and name in usage.globals:
            return line_in(function, usage.globals[name])
    return None
