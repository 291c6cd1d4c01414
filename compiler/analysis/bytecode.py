"""What one function mentions, read from its bytecode, so that no source file is needed."""

import dis
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from itertools import pairwise
from types import CodeType

_LOADS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")


@dataclass(frozen=True)
class NameUsage:
    """The names in one function. "Own" attributes are those of its first argument."""

    own: frozenset[str]
    stored: frozenset[str]
    foreign: frozenset[str]
    globals: frozenset[str]
    escapes: bool  # the first argument is used as a whole, so foreign attributes may be its own too
    digest: str


def mentions(code: CodeType) -> NameUsage:
    """The names in `code` and in the functions nested in it."""
    return _scan(code, code.co_varnames[0] if code.co_argcount else None)


@lru_cache(maxsize=8192)
def _scan(code: CodeType, first: str | None) -> NameUsage:
    own, stored, foreign, names = (set[str]() for _ in range(4))
    escapes = first is None
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    steps = [step for step in steps if (step.opname, step.arg) != ("COPY", 1)]  # `self.x += 1` copies self
    for before, step in pairwise([steps[0], *steps]):
        loaded = _locals_loaded(before)
        on_first = loaded[-1:] == (first,)
        escapes |= first in loaded[:-1]
        if step.opname in _LOADS or step.opname == "STORE_ATTR":
            augmented = step.opname == "STORE_ATTR" and before.opname == "SWAP" and step.argval in own
            (own if on_first or augmented else foreign).add(step.argval)
            if step.opname == "STORE_ATTR" and (on_first or augmented):
                stored.add(step.argval)
        else:
            escapes |= on_first
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.add(step.argval)
    constants = []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = _scan(constant, first if first in constant.co_freevars else None)
            own |= inner.own
            stored |= inner.stored
            foreign |= inner.foreign
            names |= inner.globals
            escapes |= inner.escapes and first in constant.co_freevars
            constants.append(inner.digest)
        else:
            constants.append(repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant))
    text = (code.co_code, constants, code.co_names, code.co_varnames, code.co_freevars, code.co_argcount)
    digest = sha256(repr((*text, code.co_exceptiontable)).encode(errors="replace")).hexdigest()
    return NameUsage(frozenset(own), frozenset(stored), frozenset(foreign), frozenset(names), escapes, digest)


def _locals_loaded(step: dis.Instruction) -> tuple[str, ...]:
    """The local variables that an instruction pushes. From Python 3.13 one instruction may push two."""
    if not ("LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF"):
        return ()
    names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
    return names[1:] if step.opname.startswith("STORE") else names
