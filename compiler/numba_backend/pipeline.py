"""numba's compiler, stopped once it has written LLVM source.

On its own, numba optimises and emits every function, and again inside each of its callers. Taking the source and
optimising it once is several times quicker.
"""

import re
from types import FunctionType
from typing import Any

from numba.core import compiler
from numba.core.codegen import CodeLibrary
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.untyped_passes import InlineClosureLikes

from .assignment import AssignmentsToCalls

# Arrays that look into a part own no memory. With the test for that in sight, their reference counting folds away.
_COUNTING = "\n".join(
    f"""
    declare void @NRT_{name}(ptr)
    define void @guarded_{name}(ptr %memory) alwaysinline {{
        %none = icmp eq ptr %memory, null
        br i1 %none, label %done, label %count
        count: call void @NRT_{name}(ptr %memory)
        br label %done
        done: ret void
    }}"""
    for name in ("incref", "decref")
)


class Source(CodeLibrary):  # type: ignore[misc]
    """Stands in for numba's library of one function, and only collects."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.modules: list[Any] = []
        self.needs: dict[Any, None] = {}
        self.texts: list[str] = []
        self.portable = True
        self.result: Any = None
        self.signature: Any = None

    def add_linking_library(self, library: Any) -> None:
        self.needs[library] = None

    def add_ir_module(self, ir_module: Any) -> None:
        self.modules.append(ir_module)

    def finalize(self) -> None:
        self.texts = [str(module) for module in self.modules]
        self.modules = []

    def get_function(self, name: str) -> Any:
        raise NameError(name)

    def get_llvm_str(self) -> str:
        return "\n".join(self.texts)

    get_asm_str = get_llvm_str


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(AssignmentsToCalls, InlineClosureLikes)
        passes.finalize()
        return [passes]


def start_numba() -> None:
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    rtsys.initialize(cpu_target.target_context)


def translate(function: FunctionType, args: tuple[Any, ...], check_bounds: bool) -> Source:
    """One function for one set of argument types, which other translated functions can then call."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = flags.nrt = True
    flags.error_model, flags.boundscheck = "numpy", check_bounds
    source, contexts = Source(function.__qualname__), (cpu_target.typing_context, cpu_target.target_context)
    source.result = result = compiler.compile_extra(*contexts, function, args, None, flags, {}, source, _Pipeline)
    source.finalize()
    cpu_target.target_context.insert_user_function(source, result.fndesc, [source])
    environment = re.escape(cpu_target.target_context.get_env_name(result.fndesc))
    if any(len(re.findall(environment, text)) > 1 for text in source.texts):
        # Code such as `print` reaches Python objects through this global, which numba fills when it loads code.
        filled = rf"\1internal global ptr inttoptr (i64 {id(result.environment)} to ptr)"
        source.texts = [re.sub(rf'({environment}"? = )common global .*', filled, text) for text in source.texts]
        source.portable = False
    return source


def sources(root: Source) -> tuple[list[str], bool]:
    """The LLVM source of a function and of all that it calls, and whether it is free of this process's addresses."""
    texts, portable, seen, todo = [], True, {root}, [root]
    while todo:
        library = todo.pop()
        if isinstance(library, Source):
            texts += library.texts
            portable &= library.portable
            todo += [needed for needed in library.needs if needed not in seen]
            seen.update(library.needs)
        elif library is not rtsys.library:
            texts.append(str(library._get_module_for_linking()))
    portable &= not any("numba.dynamic.globals" in text for text in texts)
    texts = [_guarded(text) for text in texts]
    return [*texts, _COUNTING, str(rtsys.library._get_module_for_linking())], portable


def _guarded(text: str) -> str:
    text, calls = re.subn(r'call void @"?NRT_(incref|decref)"?\(', r"call void @guarded_\1(", text)
    return f"{text}\ndeclare void @guarded_incref(ptr)\ndeclare void @guarded_decref(ptr)" if calls else text
