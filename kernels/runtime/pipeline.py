"""A shorter way through LLVM, which halves the time that compiling takes.

numba optimises every function and turns it into machine code, and then does both again inside each of its
callers. Here only a kernel is, once, with all that it calls. This rests on private methods of numba, so `jit`
takes this way only with the releases that it was tried with.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler

# A name that has gone must fail this import, and not some later compilation.
_NEEDED = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")
if not all(hasattr(JITCodeLibrary, name) for name in _NEEDED) or not hasattr(
    JITCPUCodegen, "_module_pass_manager"
):
    raise ImportError("numba's code libraries have changed")


class _StepLibrary(JITCodeLibrary):
    """Code that is only ever linked into a kernel."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=2)
        passes.run(self._final_module, builder)


class StepCompiler(Compiler):
    library_class: type = _StepLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library_class(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class KernelCompiler(StepCompiler):
    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects, and Python's searches for cycles among them would slow it."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
