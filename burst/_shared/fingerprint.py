"""Digests everything that a kernel's machine code depends on, so that cached code is never stale."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_TOOLCHAIN = ("compilers", "freeze", "intrinsics", "jit", "object_code", "simd")
_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_LOOP_VECTORIZE", "NUMBA_SLP_VECTORIZE", "NUMBA_ENABLE_AVX")


def digest(content: bytes) -> bytes:
    return hashlib.sha1(content, usedforsecurity=False).digest()[:12]


def fingerprint(function: Any) -> str:
    """Digest a kernel's bytecode, the helpers and constants that it names wherever they live, and the compiler."""
    return digest(_toolchain() + "\0".join(_described(function, set())).encode()).hex()


@cache
def _toolchain() -> bytes:
    files = [Path(__file__).with_name(f"{name}.py") for name in _TOOLCHAIN]
    # Their version files, since importing numba takes half a second and importlib.metadata a tenth of that.
    specs = map(importlib.util.find_spec, ("numba", "llvmlite"))
    files += [Path(spec.origin).with_name("_version.py") for spec in specs if spec and spec.origin]
    versions = sys.version, np.__version__, [os.environ.get(name) for name in _SETTINGS]
    return digest(b"".join(path.read_bytes() for path in files) + repr(versions).encode())


def _described(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, FunctionType):
        yield value.__name__
        if id(value) not in seen:
            seen.add(id(value))
            yield from _described((value.__code__, value.__defaults__, _named_by(value)), seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_argcount))
        yield from _described(value.co_consts, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        for item in value:
            yield from _described(item, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif hasattr(value, "__wrapped__"):
        yield from _described(value.__wrapped__, seen)
    else:
        yield repr(value)


def _named_by(function: FunctionType) -> list[Any]:
    """Return the globals that a function names, and what it may take from those that are modules of this package."""

    def names_in(code: CodeType) -> list[str]:
        return [
            *code.co_names,
            *(n for inner in code.co_consts if isinstance(inner, CodeType) for n in names_in(inner)),
        ]

    names = names_in(function.__code__)
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in values if isinstance(value, ModuleType) and value.__name__.startswith("burst.")]
    return values + [vars(module)[name] for module in modules for name in names if name in vars(module)]
