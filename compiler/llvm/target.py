"""The processor that code is compiled for."""

from functools import cache


@cache
def target() -> tuple[str, str, str, str]:
    """The LLVM version and the processor, as far as they shape the code."""
    import llvmlite
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_name(), features
