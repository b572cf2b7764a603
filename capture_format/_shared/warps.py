"""A DNG's corrections of distortion and lateral chromatic aberration (DNG specification 1.7.1, chapter 7)."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polytrim, polyval

from capture_format._shared.opcode_list import OPCODE_LISTS, Opcode, split_opcodes

RECTILINEAR, FISHEYE, RECTILINEAR_2 = 1, 2, 14
_TERMS = {RECTILINEAR: 6, FISHEYE: 4, RECTILINEAR_2: 19}
_INVERSE_STEPS = 40
Size = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Warp:
    opcode: Opcode
    terms: np.ndarray
    """(1 or 3, n): the opcode's coefficients for all colours, or for each."""
    centre: tuple[float, float]
    """(x, y), as shares of the image."""
    is_reciprocal: bool

    @classmethod
    def parse(cls, opcode: Opcode) -> Warp:
        """Raise ValueError or struct.error unless the parameters give a warp that keeps pixels in their order."""
        body, count = opcode.parameters, _TERMS[opcode.id]
        if (planes := int.from_bytes(body[:4])) not in (1, 3):
            raise ValueError(f"it is for {planes} colours")
        *terms, x, y = struct.unpack_from(f">{planes * count + 2}d", body, 4)
        warp = cls(opcode, np.reshape(terms, (planes, count)), (x, y), opcode.id == RECTILINEAR_2 and any(body[-4:]))
        radius = np.linspace(1e-3, 1, 64)
        with np.errstate(all="ignore"):
            reach = np.array([radius * warp._ratio(terms, radius) for terms in warp.terms])
        # The corners may fold back a little: real lens profiles do, outside their default crop.
        is_sane = ((reach > 0) & (reach < 10)).all() and (np.diff(reach[:, :48]) > 0).all()
        if not (is_sane and 0 <= x <= 1 and 0 <= y <= 1 and (np.abs(warp.terms) < 1e9).all()):
            raise ValueError("it holds impossible values")
        return warp

    @property
    def is_identity(self) -> bool:
        size, (y, x) = (1000, 1000), np.array([[0.0, 300.0, 999.0], [0.0, 900.0, 999.0]])
        return all(np.allclose(self.source_px(plane, y, x, size), (y, x), 0, 1e-4) for plane in range(3))

    def source_px(self, plane: int, y_px: np.ndarray, x_px: np.ndarray, size: Size) -> tuple[np.ndarray, np.ndarray]:
        """Return the (y, x) in the stored image, of `size` (height, width), that each corrected position shows."""
        terms = self.terms[plane % len(self.terms)]
        dy, dx, reach_px = from_centre(y_px, x_px, self.centre, size)
        square = dx * dx + dy * dy
        stretch = self._ratio(terms, np.sqrt(np.clip(square, 1e-12, 1))) - 1
        t0, t1 = {RECTILINEAR: terms[4:6], RECTILINEAR_2: terms[15:17]}.get(self.opcode.id, (0, 0))
        stretch += 2 * (t0 * dy + t1 * dx)  # the part of the tangential terms that points along the radius
        return y_px + reach_px * (stretch * dy + t0 * square), x_px + reach_px * (stretch * dx + t1 * square)

    def _ratio(self, terms: np.ndarray, radius: np.ndarray) -> np.ndarray:
        if self.opcode.id == RECTILINEAR:
            return polyval(radius * radius, terms[:4])
        if self.opcode.id == FISHEYE:
            angle = np.arctan(radius)
            return angle * polyval(angle * angle, terms) / radius
        ratio = polyval(np.clip(radius, terms[17], terms[18]), polytrim(terms[:15]))
        return 1 / ratio if self.is_reciprocal else ratio


def from_centre(
    y_px: np.ndarray, x_px: np.ndarray, centre: tuple[float, float], size: Size
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return (dy, dx) from an optical centre in units of its distance to the farthest corner, and that distance."""
    x, y = centre[0] * (size[1] - 1), centre[1] * (size[0] - 1)
    reach_px = float(np.hypot(max(x, size[1] - 1 - x), max(y, size[0] - 1 - y)))
    return (y_px - y) / reach_px, (x_px - x) / reach_px, reach_px


def is_fallback(opcode: Opcode, before: Opcode | None) -> bool:
    """Tell whether `opcode` stands in, for older readers, for the WarpRectilinear2 just before it."""
    is_replaced = before is not None and before.id == RECTILINEAR_2 and before.is_optional
    return is_replaced and opcode.id in (RECTILINEAR, FISHEYE)


def warps_of(dng_tags: Mapping[int, Any]) -> list[Warp]:
    """Return the warps that a frame's `dng_tags` leave to be applied after the merge, in order."""
    opcodes = list(split_opcodes(dng_tags.get(OPCODE_LISTS[2], b"")))
    pairs = zip(opcodes, [None, *opcodes], strict=False)
    return [Warp.parse(opcode) for opcode, before in pairs if opcode.id in _TERMS and not is_fallback(opcode, before)]


def stored_px(warps: Sequence[Warp], plane: int, y_px: np.ndarray, x_px: np.ndarray, size: Size) -> np.ndarray:
    """Return (2, ...): the (y, x) in the stored image that each position shows after all the warps."""
    for warp in reversed(warps):
        y_px, x_px = warp.source_px(plane, y_px, x_px, size)
    return np.array(np.broadcast_arrays(y_px, x_px))


def corrected_px(warps: Iterable[Warp], plane: int, y_px: np.ndarray, x_px: np.ndarray, size: Size) -> np.ndarray:
    """Invert `stored_px`, by damped fixed-point steps. A position that is warped out of view stops at the edge."""
    warps, goal = list(warps), np.array(np.broadcast_arrays(y_px, x_px), float)
    at, last = goal.copy(), np.reshape(size, (2,) + (1,) * (goal.ndim - 1)) - 1
    for _ in range(_INVERSE_STEPS):
        at = np.clip(at + 0.7 * (goal - stored_px(warps, plane, at[0], at[1], size)), 0, last)
    return at
