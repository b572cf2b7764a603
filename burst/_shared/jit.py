"""Compiles hot loops, which are cached on disk and release the GIL so that `parallel` can spread them over threads.

Starting numba takes half a second, so nothing here imports it before a kernel needs it. With `BURST_NO_CACHE=1`
nothing is read from disk or written to it. With `NUMBA_DISABLE_JIT=1` the kernels run as Python, for a debugger.
"""

from __future__ import annotations

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from types import FunctionType
from typing import Any

from burst._shared import object_code
from burst._shared.fingerprint import fingerprint

INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
CACHED = os.environ.get("BURST_NO_CACHE", "0") in ("", "0")
# Not elsewhere: a symbol that another system's linker lacked would abort the process.
_LOADS_OBJECT_CODE = sys.platform == "linux" and CACHED and not INTERPRETED
# Everything but the assumptions that there are no NaNs or infinities.
_OPTIONS = {"fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_compiling = threading.RLock()
_listeners: list[Callable[[], None]] = []


class Deferred:
    """Something of numba's that is made when it is first needed. `source` is what it is made from."""

    def __init__(self, make: Callable[[Any], Any], source: Any) -> None:
        self._make, self.__wrapped__ = make, source

    @cached_property
    def made(self) -> Any:
        return self._make(self.__wrapped__)

    def __call__(self, *arguments: Any) -> Any:
        return self.made(*arguments)


def jit(function: Callable[..., Any]) -> Any:
    """Make a compiled loop that Python calls."""
    return Deferred(_dispatcher, function)


def precompiled(function: Callable[..., None]) -> Any:
    """Make a compiled loop that later runs load without numba.

    It takes arrays and numbers, and allocates and returns nothing. Other precompiled loops may call it.
    """
    return _Precompiled(function)


def inline(function: Callable[..., Any]) -> Any:
    """Make a helper that only compiled loops call."""
    return Deferred(partial(_helper, forceinline=True), function)


class _Precompiled(Deferred):
    def __init__(self, function: Callable[..., None]) -> None:
        super().__init__(partial(_helper, _nrt=False), function)
        self._through_numba = jit(function)
        self._entries: dict[tuple, object_code.Entry | None] = {}

    def __call__(self, *arguments: Any) -> None:
        packed = object_code.packed(arguments) if _LOADS_OBJECT_CODE else None
        if packed is None or (entry := self._entry(packed[0])) is None:
            self._through_numba(*arguments)
        elif entry(packed[1]):
            raise ValueError(f"{self.__wrapped__.__name__} cannot work on these arguments")

    def _entry(self, kinds: tuple) -> object_code.Entry | None:
        if kinds not in self._entries:
            with _compiling:
                if kinds not in self._entries:
                    self._entries[kinds] = self._loaded(kinds)
        return self._entries[kinds]

    def _loaded(self, kinds: tuple) -> object_code.Entry | None:
        try:
            return object_code.entry(self.__wrapped__, kinds, self._compiled)
        except Exception as error:  # it leans on numba's internals; a fault of the loop's own recurs under numba
            warnings.warn(f"{self.__wrapped__.__name__} starts slowly, through numba: {error}", stacklevel=2)
            return None

    def _compiled(self, kinds: tuple) -> bytes:
        _tell_listeners()
        from burst._shared.freeze import frozen

        return frozen(self.made, kinds)


@contextmanager
def on_compile(listener: Callable[[], None]) -> Iterator[None]:
    """Have `listener` called whenever a kernel has to be compiled rather than loaded."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _tell_listeners() -> None:
    for listener in _listeners:
        listener()


def _resolved(function: Any) -> Any:
    """Return a copy of the function that sees what each `Deferred` that it names stands for."""
    names = dict(function.__globals__)
    names |= {name: names[name].made for name in function.__code__.co_names if isinstance(names.get(name), Deferred)}
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


@cache
def _numba() -> Any:
    """Start numba. It must know the vectors' operations before it types anything, or it never finds them."""
    import numba
    from numba.core import event

    from burst._shared import intrinsics  # noqa: F401

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            _tell_listeners()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())
    return numba


def _helper(function: Callable[..., Any], **options: Any) -> Any:
    if INTERPRETED:
        return _resolved(function)
    from burst._shared.compilers import FOR_HELPERS

    options |= {"no_cpython_wrapper": True, "pipeline_class": FOR_HELPERS, **_OPTIONS}
    return _numba().njit(**options)(_resolved(function))


def _dispatcher(function: Callable[..., Any]) -> Any:
    if INTERPRETED:
        import numpy as np

        return np.errstate(all="ignore")(_resolved(function))
    from burst._shared.compilers import cache_on_disk

    dispatcher = _numba().njit(nogil=True, **_OPTIONS)(_resolved(function))
    if CACHED:
        cache_on_disk(dispatcher, fingerprint(function))
    return dispatcher
