"""Argument checks for the method library. Each failure is a ValueError that names the argument."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def _each(values: dict[str, Any], kind: type, test: Any, wanted: str) -> None:
    for name, value in values.items():
        if not (isinstance(value, kind) and math.isfinite(value) and test(value)):  # type: ignore[arg-type]
            raise ValueError(f"{name} must be {wanted}, not {value!r}")


def positive(**values: Any) -> None:
    _each(values, numbers.Real, lambda value: value > 0, "a finite number above 0")


def at_least(least: float, **values: Any) -> None:
    _each(values, numbers.Real, lambda value: value >= least, f"a finite number of at least {least}")


def between(least: float, most: float, **values: Any) -> None:
    _each(values, numbers.Real, lambda value: least <= value <= most, f"a number from {least} to {most}")


def whole(least: int, **values: Any) -> None:
    _each(values, numbers.Integral, lambda value: value >= least, f"a whole number of at least {least}")


def odd(least: int = 1, **values: Any) -> None:
    _each(values, numbers.Integral, lambda value: value >= least and value % 2, f"an odd number of at least {least}")


def one_of(choices: Collection[Any], **values: Any) -> None:
    for name, value in values.items():
        if value not in list(choices):
            raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return `values` as a non-empty array of finite real numbers, in their own type."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array") from error
    if array.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.dtype.kind == "f" and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        raise ValueError(f"{name} holds NaN or infinite values")
    return array


@dataclass(frozen=True)
class Layout:
    """How the caller keeps an image, so that the result goes back the same way."""

    channel_axis: int | None
    dtype: type

    def restore(self, planes: np.ndarray) -> np.ndarray:
        image = planes[0] if self.channel_axis is None else np.moveaxis(planes, 0, self.channel_axis)
        return np.ascontiguousarray(image, self.dtype)


def as_planes(
    image: ArrayLike, channel_axis: int | None, *, name: str = "image", ndim: int = 2, dtype: type = np.float32
) -> tuple[np.ndarray, Layout]:
    """Return contiguous floats with the channels first; may be the caller's memory.

    Integers scale as in scikit-image.
    """
    array = real_array(name, image)
    if array.ndim != ndim + (channel_axis is not None):
        raise ValueError(
            f"{name} must have {ndim} axes, or {ndim + 1} with channel_axis set; "
            f"its shape is {array.shape} and channel_axis is {channel_axis}"
        )
    if channel_axis is not None:
        _each({"channel_axis": channel_axis}, numbers.Integral, lambda axis: -ndim - 1 <= axis <= ndim, "an axis")
    with np.errstate(over="ignore"):
        planes: np.ndarray = np.ascontiguousarray(
            array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0), dtype
        )
    if array.dtype.kind in "ui":
        planes /= np.iinfo(array.dtype).max
    elif max(planes.max(), -planes.min()) > 1e12:
        raise ValueError(f"{name} holds values beyond 1e12, whose powers overflow: scale it down")
    single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    return planes, Layout(channel_axis, np.float32 if single else np.float64)


def same_shape(**arrays: np.ndarray) -> None:
    (first, model), *others = arrays.items()
    for name, array in others:
        if array.shape != model.shape:
            raise ValueError(f"{first} and {name} must have the same shape")
