"""Machine code for a program.

numba translates each method of each kind of block to LLVM code, once (`units`). The step loop is written as LLVM
code around them (`emit`), and all is optimised as one function (`native`). Both stages are cached on disk, so a new
diagram of known blocks needs no numba, and a known diagram no compiling at all.
"""

from .llvm.foreign import Callback, raised_exception
from .llvm.native import native_loop, run_compiled

__all__ = ["Callback", "native_loop", "raised_exception", "run_compiled"]
