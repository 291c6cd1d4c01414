"""The small C functions of helpers.h, of which an export gets those that it uses.

REAL and WIDE stand for its own types there.
"""

import re
from functools import cache
from importlib.resources import files


@cache
def helpers() -> dict[str, str]:
    """The text of each, by name. A helper comes after those that it calls."""
    texts = files(__package__).joinpath("helpers.h").read_text(encoding="utf-8").strip().split("\n\n")
    return {re.findall(r"^static \w+ (\w+)\(", text, re.MULTILINE)[0]: text for text in texts}


def with_callees(used: set[str]) -> list[str]:
    """The texts of these helpers and of those that they call."""
    needed = set(used)
    for name, text in reversed(helpers().items()):
        if name in needed:
            needed |= set(re.findall(r"(\w+)\(", text))
    return [text for name, text in helpers().items() if name in needed]
