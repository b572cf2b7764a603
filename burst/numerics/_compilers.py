"""numba's compiler, without the work that it would repeat for every helper: that is over half of a first run.

Only its own hooks are overridden. Should numba rename them, compiling gets slower and stays right.
"""

from __future__ import annotations

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NeverRun(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        """numba's engine needs the module's variables, but is told that its functions are elsewhere."""
        whole = self._final_module
        self._final_module = whole.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()
        self._final_module = whole


class _NeverOptimised(_NeverRun):
    def _optimize_final_module(self) -> None:
        pass


def _compiler(library: type[JITCodeLibrary]) -> type[Compiler]:
    class Sparing(Compiler):
        def define_pipelines(self) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            return super().define_pipelines()

    return Sparing


FOR_HELPERS = _compiler(_NeverOptimised)
"""For what only other compiled code calls. It is optimised there."""
FOR_OBJECT_CODE = _compiler(_NeverRun)
