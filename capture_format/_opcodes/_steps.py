"""What each opcode's parameters say. Every parser raises ValueError or struct.error on damaged ones."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from capture_format._shared.opcode_list import Opcode
from capture_format._shared.warps import FISHEYE, RECTILINEAR, RECTILINEAR_2, Size, Warp, from_centre

_AREA = struct.Struct(">4i4I")
_GRID = struct.Struct(">2I4dI")
_MAX_DEGREE = 8
_FAR = 2**31


@dataclass(frozen=True)
class Area:
    """The samples that an opcode changes."""

    rows: range = range(_FAR)
    columns: range = range(_FAR)
    planes: range = range(3)

    @classmethod
    def parse(cls, body: bytes) -> Area:
        top, left, bottom, right, plane, planes, row_pitch, column_pitch = _AREA.unpack_from(body)
        if top >= bottom or left >= right:  # an empty area is the whole image, as Adobe's SDK reads it
            top, left, bottom, right = 0, 0, _FAR, _FAR
        if min(top, left) < 0:
            raise ValueError("its area starts outside the image")
        return cls(range(top, bottom, row_pitch), range(left, right, column_pitch), range(plane, plane + planes))

    def within(self, size: Size) -> tuple[range, range]:
        rows, columns = self.rows, self.columns
        return (
            range(rows.start, min(rows.stop, size[0]), rows.step),
            range(columns.start, min(columns.stop, size[1]), columns.step),
        )


@dataclass(frozen=True, eq=False)
class Curve:
    """MapTable or MapPolynomial. Below zero it is mirrored, so that noise under black stays unbiased."""

    area: Area
    function: Callable[[np.ndarray, float], np.ndarray]
    """Takes values from 0, and the value that the last entry of a full table stands for."""


@dataclass(frozen=True, eq=False)
class PerLine:
    """DeltaPerRow, DeltaPerColumn, ScalePerRow or ScalePerColumn."""

    area: Area
    axis: int
    operation: np.ufunc
    amounts: np.ndarray


@dataclass(frozen=True, eq=False)
class GainMap:
    """Gains (rows, columns, planes) on a grid whose origin and spacing are fractions of the image, as (y, x)."""

    area: Area
    spacing: tuple[float, float]
    origin: tuple[float, float]
    gains: np.ndarray

    @property
    def nodes(self) -> Size:
        """Twice the map's density keeps its nodes where they span the image, and follows them closely elsewhere."""
        return 2 * max(2, self.gains.shape[0]) - 1, 2 * max(2, self.gains.shape[1]) - 1

    def sample(self, plane: int, y_px: np.ndarray, x_px: np.ndarray, size: Size) -> np.ndarray:
        """Return the gain on the grid `y_px` × `x_px` of an image of `size` (height, width)."""
        gains = self.gains[..., min(plane - self.area.planes.start, self.gains.shape[2] - 1)].astype(np.float32)
        for axis, at_px in enumerate((y_px, x_px)):
            last = gains.shape[0] - 1
            node = np.clip(((at_px + 0.5) / size[axis] - self.origin[axis]) / self.spacing[axis], 0, last)
            below = node.astype(int)
            share = (node - below).astype(np.float32)[:, None]
            gains = (gains[below] * (1 - share) + gains[np.minimum(below + 1, last)] * share).T
        return gains


@dataclass(frozen=True)
class Vignette:
    """FixVignetteRadial."""

    terms: tuple[float, ...]
    centre: tuple[float, float]
    area = Area()
    nodes = (129, 129)

    def sample(self, plane: int, y_px: np.ndarray, x_px: np.ndarray, size: Size) -> np.ndarray:
        dy, dx, _ = from_centre(y_px[:, None], x_px, self.centre, size)
        return polyval(dy * dy + dx * dx, (1, *self.terms))


@dataclass(frozen=True, eq=False)
class BadPixels:
    """FixBadPixelsConstant or FixBadPixelsList."""

    constant: int | None
    points: np.ndarray
    """(n, 2): row and column."""
    boxes: np.ndarray
    """(n, 4): top, left, bottom and right."""


@dataclass(frozen=True)
class Trim:
    top: int
    left: int
    bottom: int
    right: int


Gain = GainMap | Vignette
Step = Curve | PerLine | Gain | BadPixels | Trim | Warp


def _counted(body: bytes, dtype: str, extra: int = 0) -> np.ndarray:
    """Return the array that follows an area and a count."""
    (count,) = struct.unpack_from(">I", body, _AREA.size)
    values = np.frombuffer(body, dtype, count + extra, _AREA.size + 4)
    if not (values.size and (np.abs(values) < np.float64(1e12)).all()):
        raise ValueError("it holds impossible values")
    return values.astype(np.float32)


def _map_table(body: bytes) -> Curve:
    table = _counted(body, ">u2")

    def look_up(values: np.ndarray, full: float) -> np.ndarray:
        return np.take(table * np.float32(full / 65535), np.rint(values * (65535 / full)).astype(np.int32), mode="clip")

    return Curve(Area.parse(body), look_up)


def _map_polynomial(body: bytes) -> Curve:
    terms = _counted(body, ">f8", extra=1)
    if len(terms) > _MAX_DEGREE + 1:
        raise ValueError(f"its degree is over {_MAX_DEGREE}")
    return Curve(Area.parse(body), lambda values, full: polyval(values, terms))


def _per_line(axis: int, operation: np.ufunc, body: bytes) -> PerLine:
    return PerLine(Area.parse(body), axis, operation, _counted(body, ">f4"))


def _gain_map(body: bytes) -> GainMap:
    rows, columns, dy, dx, y0, x0, planes = _GRID.unpack_from(body, _AREA.size)
    gains = np.frombuffer(body, ">f4", offset=_AREA.size + _GRID.size).reshape(rows, columns, planes)
    spacing = (dy if rows > 1 else 1.0, dx if columns > 1 else 1.0)
    is_placed = all(step > 1e-9 for step in spacing) and abs(y0) + abs(x0) < 1e3
    if not (gains.size and ((gains > 0) & (gains < 1e3)).all() and is_placed):
        raise ValueError("it holds impossible values")
    return GainMap(Area.parse(body), spacing, (y0, x0), gains)


def _vignette(body: bytes) -> Vignette:
    *terms, x, y = struct.unpack(">7d", body)
    if not (all(abs(term) < 1e4 for term in terms) and 0 <= x <= 1 and 0 <= y <= 1):
        raise ValueError("it holds impossible values")
    return Vignette(tuple(terms), (x, y))


def _bad_constant(body: bytes) -> BadPixels:
    constant, _ = struct.unpack(">2I", body)
    return BadPixels(constant, np.empty((0, 2), int), np.empty((0, 4), int))


def _bad_list(body: bytes) -> BadPixels:
    _, points, boxes = struct.unpack_from(">3I", body)
    numbers = np.frombuffer(body, ">u4", 2 * points + 4 * boxes, 12).astype(np.int64)
    return BadPixels(None, numbers[: 2 * points].reshape(-1, 2), numbers[2 * points :].reshape(-1, 4))


def _trim(body: bytes) -> Trim:
    trim = Trim(*struct.unpack(">4I", body))
    if trim.bottom - trim.top < 2 or trim.right - trim.left < 2:
        raise ValueError("it leaves no image")
    return trim


NAMES = {
    1: "WarpRectilinear", 2: "WarpFisheye", 3: "FixVignetteRadial", 4: "FixBadPixelsConstant", 5: "FixBadPixelsList",
    6: "TrimBounds", 7: "MapTable", 8: "MapPolynomial", 9: "GainMap", 10: "DeltaPerRow", 11: "DeltaPerColumn",
    12: "ScalePerRow", 13: "ScalePerColumn", 14: "WarpRectilinear2",
}  # fmt: skip
_PARSERS: dict[int, Callable[[bytes], Step]] = {
    3: _vignette,
    4: _bad_constant,
    5: _bad_list,
    6: _trim,
    7: _map_table,
    8: _map_polynomial,
    9: _gain_map,
    10: partial(_per_line, 0, np.add),
    11: partial(_per_line, 1, np.add),
    12: partial(_per_line, 0, np.multiply),
    13: partial(_per_line, 1, np.multiply),
}


def parse_step(opcode: Opcode) -> Step:
    is_warp = opcode.id in (RECTILINEAR, FISHEYE, RECTILINEAR_2)
    return Warp.parse(opcode) if is_warp else _PARSERS[opcode.id](opcode.parameters)
