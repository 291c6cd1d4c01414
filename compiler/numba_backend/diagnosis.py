"""numba's errors, cut down to the block, the line, the cause and the remedy."""

import linecache
import re
from types import FunctionType

from ...core.errors import BlockError
from ..program import Placed

_NOISE = ("Failed in ", "During: ", "File ", "Pass ", "<source", "This error may", "- argument")


def diagnose(part: Placed, method: str, function: FunctionType | None, error: Exception) -> BlockError:
    """`function` is the innermost one that failed, and `error` is numba's word on it."""
    lines = [f"{part.label}: {part.layout.cls.__name__}.{method} cannot be compiled: {_cause(error)}"]
    if function is not None:
        file = function.__code__.co_filename
        quoted = re.findall(rf'(?:{re.escape(file)} \(|File "[^"]*", line )(\d+)', str(error))
        line = getattr(getattr(error, "loc", None), "line", None) or int(
            quoted[0] if quoted else function.__code__.co_firstlineno
        )
        text = linecache.getline(file, line).strip() or "(its source cannot be found, so the line cannot be shown)"
        lines += [f"  {file}, line {line}, in {function.__name__}:", f"    {text}"]
    lines.append(
        "Keep to numbers, NumPy arrays, math and plain functions; or give this block python=True to run it "
        'interpreted; or use engine="python".'
    )
    return BlockError("\n".join(lines))


def _cause(error: Exception) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m|#\d+", "", str(error))
    if "'super'" in text or "SUPER" in text:
        return "compiled code has no super(). Call Base.method(self) instead."
    if "Function(<function assign" in text and (own := re.search(r"TypingError: (.*)", text)):
        return own.group(1)
    if name := re.search(r"Untyped global name '(\w+)'.*?(?:<class '([\w.]+)'>|$)", text, re.MULTILINE):
        kind = f" ({name.group(2)})" if name.group(2) else ""
        return f"{name.group(1)!r}{kind} is not something that compiled code can use."
    if call := re.search(r"No implementation of function.*\s+>>> (.*)", text):
        return f"there is no compiled form of {call.group(1)}."
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.strip().startswith(_NOISE)]
    return (lines[0] if lines else type(error).__name__).rstrip(".") + ("" if lines and lines[0].endswith("?") else ".")
