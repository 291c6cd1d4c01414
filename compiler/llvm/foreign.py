"""What crosses between machine code and Python during a run: calls to Python blocks, and exceptions."""

import ctypes
import pickle
from collections.abc import Callable


class Callback:
    """A Python function of one int that machine code can call at `address`, for as long as this object lives."""

    def __init__(self, function: Callable[[int], int]) -> None:
        self._thunk = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int64)(function)
        self.address = ctypes.cast(self._thunk, ctypes.c_void_p).value or 0


class _ExceptionInfo(ctypes.Structure):
    """How numba's calling convention describes a `raise`: by a constant in the machine code."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_int32))


def raised_exception(address: int) -> BaseException:
    """The exception that compiled code raised. Arguments that were computed at run time are lost."""
    try:
        info = _ExceptionInfo.from_address(address) if address else _ExceptionInfo()
        kind, arguments, _ = pickle.loads(ctypes.string_at(info.data, info.size) if info.data else b"")
        error: BaseException = kind(*(argument for argument in arguments or () if isinstance(argument, str)))
    except Exception:
        return RuntimeError("compiled code failed")
    return error
