"""Keeps precompiled kernels on disk as object code, and calls them. A kernel's arguments reach it as 64-bit words."""

from __future__ import annotations

import contextlib
import ctypes
import os
import struct
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from burst._shared.fingerprint import digest, fingerprint

Entry = Callable[[bytes], int]
SYMBOL = "burst_entry"
_engines: list[Any] = []  # the code lives as long as its engine


def packed(arguments: tuple) -> tuple[tuple, bytes] | None:
    """Return each argument's (dtype code, dimensions), and the words: an array's address and shape, or a number.

    None if an array is not C-contiguous.
    """
    kinds: list[tuple[str, int | None]] = []
    words, layout = list[Any](), ""
    for value in arguments:
        if isinstance(value, np.ndarray):
            if not (value.flags.c_contiguous and value.dtype.isnative):
                return None
            kinds.append((value.dtype.char, value.ndim))
            words += value.ctypes.data, *value.shape
            layout += "Q" * (1 + value.ndim)
        else:
            code = "d" if isinstance(value, float) else "f" if isinstance(value, np.float32) else "q"
            kinds.append((code, None))
            words.append(value)
            layout += "q" if code == "q" else "d"
    return tuple(kinds), struct.pack(layout, *words)


def entry(function: Callable[..., None], kinds: tuple, compiled: Callable[[tuple], bytes]) -> Entry:
    """Load `function` for these kinds of arguments, from the cache or else from what `compiled` gives."""
    from llvmlite import binding as llvm

    key = digest(repr((fingerprint(function), kinds, processor())).encode())
    paths = [folder / f"{function.__name__}.{key.hex()}.o" for folder in _folders(Path(function.__code__.co_filename))]
    if (code := _read(paths, key)) is None:
        code = compiled(kinds)
        _write(paths, digest(key + code) + code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    if not (address := engine.get_function_address(SYMBOL)):
        raise RuntimeError("its object code has no entry")
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(address)


def target_machine() -> Any:
    from llvmlite import binding as llvm

    triple, cpu, features = processor()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"  # what LLVM's in-memory linker supports
    return target.create_target_machine(cpu, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)


@cache
def processor() -> tuple[str, str, str]:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    features = ""
    with contextlib.suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    cpu = os.environ.get("NUMBA_CPU_NAME", llvm.get_host_cpu_name())
    return llvm.get_process_triple(), cpu, os.environ.get("NUMBA_CPU_FEATURES", "" if cpu == "generic" else features)


def _folders(source: Path) -> list[Path]:
    """Return the folders to keep code in, best first: those where numba would keep its own."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    home = os.environ.get("XDG_CACHE_HOME")
    users = Path(home or os.path.expanduser("~/.cache"), "burst")  # noqa: PTH111 (pathlib's raises without a home)
    return [source.parent / "__pycache__", *([users] if users.is_absolute() else [])]


def _read(paths: list[Path], key: bytes) -> bytes | None:
    """Return the first code that is whole and was stored under this key."""
    for path in paths:
        with contextlib.suppress(OSError):
            content = path.read_bytes()
            if content[:12] == digest(key + content[12:]):
                return content[12:]
    return None


def _write(paths: list[Path], content: bytes) -> None:
    """Store the code in the first folder that takes it. A half-written file fails its digest."""
    for path in paths:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            return
