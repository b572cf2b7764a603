"""Explicit float32 vectors for kernels, where the compiler will not vectorise a loop by itself.

A vector supports + - * / with vectors and scalars. LLVM splits it into whatever registers the processor has.
`load` and `store` index the flat memory of a C-contiguous array and check no bounds.
The operations are those of `intrinsics`, or of `interpreted` under `NUMBA_DISABLE_JIT`. Either is imported only when
a kernel is made, so that a warm run never starts numba.
"""

from __future__ import annotations

import importlib
from typing import Any

from burst._shared.jit import INTERPRETED, Deferred

_BACKEND = "burst._shared.interpreted" if INTERPRETED else "burst._shared.intrinsics"


def _operation(name: str) -> Any:
    return getattr(importlib.import_module(_BACKEND), name)


def constant(*values: float) -> Any:
    """Make a function of no arguments that gives this vector."""
    return Deferred(lambda source: _operation(source[0])(*source[1]), ("constant", values))


def shuffle(*order: int) -> Any:
    """Make a function of two vectors that picks these lanes from the two laid end to end."""
    return Deferred(lambda source: _operation(source[0])(*source[1]), ("shuffle", order))


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return _operation(name)
