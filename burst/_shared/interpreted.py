"""The operations of `intrinsics` in plain numpy, so that kernels run as Python under `NUMBA_DISABLE_JIT`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

LANES = 16


class _Vector(np.ndarray):
    """A vector is a value, so `a += b` must not change another name for `a`."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return self - other

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return self * other

    def __itruediv__(self, other: Any) -> Any:  # type: ignore[misc]
        return self / other


def _vector(values: Any) -> _Vector:
    return np.array(values, np.float32).view(_Vector)


def pointer(array: Any, index: int) -> tuple[np.ndarray, int]:
    flat, start = array if isinstance(array, tuple) else (array.reshape(-1), 0)
    return flat, start + int(index)


def _load(lanes: int, array: Any, index: int) -> _Vector:
    flat, at = pointer(array, index)
    inside = at >= 0 and at + lanes <= len(flat)
    # A compiled loop may read past the array, into lanes that it then discards.
    return _vector(flat[at : at + lanes] if inside else flat.take(range(at, at + lanes), mode="clip"))


def store(array: Any, index: int, vector: np.ndarray) -> None:
    flat, at = pointer(array, index)
    flat[at : at + len(vector)] = vector


def _fill(lanes: int, value: float) -> _Vector:
    return _vector([value] * lanes)


def prefetch(array: Any, index: int) -> None:
    """Do nothing: a hint to the processor has no meaning here."""


def load_fourfold(array: Any, index: int) -> np.ndarray:
    return _load(LANES // 4, array, index).repeat(4)


def constant(*values: float) -> Callable[[], np.ndarray]:
    return partial(_vector, values)


def shuffle(*order: int) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda first, second: _vector(np.concatenate([first, second]).take(order))


def greater(first: Any, second: Any) -> np.ndarray:
    return _vector(first > second)


def rough_log2(vector: np.ndarray) -> np.ndarray:
    return _vector(_vector(vector).view(np.int32)) * 2.0**-23 - 127


def rough_exp2(vector: np.ndarray) -> np.ndarray:
    return (_vector(vector + 127) * 2.0**23).astype(np.int32).view(np.float32)


def total(vector: np.ndarray) -> np.float32:
    return np.asarray(vector).sum(dtype=np.float32)


load4, load8, load16, load = (partial(_load, count) for count in (4, 8, 16, LANES))
fill4, fill8, fill16, fill = (partial(_fill, count) for count in (4, 8, 16, LANES))
lanes = constant(*range(LANES))
interleave = shuffle(*(lane // 2 + 8 * (lane % 2) for lane in range(16)))
maximum, minimum, sqrt, absolute, floor, power_of_two = np.fmax, np.fmin, np.sqrt, np.abs, np.floor, np.exp2
