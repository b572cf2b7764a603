"""Adapts numba: it skips work that it would repeat for every helper, and its cache survives edits and damage.

Only numba's own hooks are overridden. Should it rename them, compiling gets slower and stays right.
"""

from __future__ import annotations

import contextlib
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NeverRun(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        """Hand the finished module to numba's engine.

        numba's engine needs the module's variables, but is told that its functions are elsewhere.
        """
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


class _ForgivingCache(FunctionCache):
    """Treats a file that cannot be read as absent, and one that cannot be written as not worth keeping."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def cache_on_disk(dispatcher: Any, fingerprint: str) -> None:
    """Cache a kernel under a name that holds its fingerprint. By itself numba notices edits to one file only."""
    dispatcher.py_func.__qualname__ += f"_{fingerprint}"
    with contextlib.suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
