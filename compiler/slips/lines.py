"""Where a user's methods mention each attribute."""

from collections.abc import Mapping
from types import FunctionType

from ...core.part import Part
from ...core.sources import is_ours
from ..analysis.dependencies import Dependencies
from ..analysis.names import NameUsage, name_usage
from ..analysis.syntax import Line, line_in


class Lines:
    """Where the block's own methods, as far as they are the user's, first load, store and add to each attribute."""

    def __init__(self, reached: Mapping[str, Dependencies]) -> None:
        self._usages: dict[str, list[tuple[FunctionType, NameUsage]]] = {
            method: [(f, name_usage(f)) for f, path in found.functions if path == () and not is_ours(f)]
            for method, found in reached.items()
        }

    def of(self, what: str, *methods: str) -> dict[str, Line]:
        found: dict[str, Line] = {}
        for method in methods or self._usages:
            for function, usage in self._usages.get(method, ()):
                for name, number in getattr(usage, what).items():
                    found.setdefault(name, line_in(function, number))
        return found


def user_functions(part: Part) -> dict[str, FunctionType]:
    classes = [cls for cls in reversed(type(part).__mro__) if issubclass(cls, Part) and not is_ours(cls)]
    return {name: value for cls in classes for name, value in vars(cls).items() if isinstance(value, FunctionType)}
