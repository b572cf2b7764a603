"""A simulated burst's truth, finished as its photo was, so that photos can be scored against it."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from burst import finish, sensor
from burst._shared import srgb
from burst._shared.parallel import Tile
from burst.comparison._blocks import BLOCK_PX, block_errors, decibels
from burst.comparison._photo import as_codes, upright
from capture_format import CaptureError
from capture_format._shared.errors import decoding

_VERSION = 1
_LEAST_KNOWN = 0.2


@dataclass(frozen=True, eq=False)
class TruthPhoto:
    """The photo that a perfect merge would give."""

    codes: np.ndarray = field(repr=False)
    known: np.ndarray = field(repr=False)
    """Whether the truth covers each block. It lacks what the frame that it was made for did not see."""

    @classmethod
    def whole(cls, codes: np.ndarray) -> TruthPhoto:
        return cls(codes, np.ones([-(-side // BLOCK_PX) for side in codes.shape[:2]], bool))

    @property
    def inner(self) -> Tile:
        """The part inside the unknown rim."""
        rows, columns = (np.flatnonzero(shares >= shares.max() / 2) for shares in map(self.known.mean, (1, 0)))
        return Tile(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1).scaled(BLOCK_PX)

    def errors(self, photo: np.ndarray) -> np.ndarray:
        """Return a photo's mean squared error in each block; 0 where it is not known."""
        return block_errors(self.codes, photo) * self.known

    def psnr_db(self, photo: np.ndarray) -> float:
        return decibels(self.errors(photo)[self.known].mean(dtype=float))

    def save(self, path: str | os.PathLike[str]) -> None:
        np.savez(path, version=_VERSION, codes=self.codes, known=self.known)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> TruthPhoto:
        with decoding(path, "finished truth"), np.load(path) as stored:
            if stored["version"] > _VERSION:
                raise CaptureError(
                    path, f"has version {stored['version']}, which is newer than this program", "Upgrade"
                )
            return cls(stored["codes"], stored["known"])


def finish_truth(
    light: np.ndarray, flow_px: np.ndarray, merged: sensor.LinearImage, look: finish.Look
) -> TruthPhoto | None:
    """Finish a simulator's clean image as `merged` is finished. Return None if they overlap too little.

    `light` is (H, W, 3) linear sRGB at any scale, and `flow_px` the (dx, dy) from the pixels of the frame that it is
    aligned with to the reference frame of `merged`. Only the facts of `merged` are used, never its pixels or noise.
    """
    (height, width), source = merged.whole.shape, merged.source
    shrinking = light.shape[0] > height
    light = cv2.resize(light, (width, height), interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_CUBIC)
    flow_px = cv2.resize(flow_px, (width, height)) * np.float32(merged.scale)
    grid = np.dstack(np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)))
    known = _known_blocks(grid + flow_px, merged, look)
    if known.mean() < _LEAST_KNOWN:
        return None
    origins = grid - flow_px
    for _ in range(3):  # inverts the flow
        origins = grid - cv2.remap(flow_px, origins, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    light = cv2.remap(light, origins, None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)

    # Back to what the sensor saw, so that highlights clip and are mended as the photo's are.
    camera_from_srgb = np.linalg.inv(source.srgb_from_balanced / source.neutral).astype(np.float32)
    radiance = np.tensordot(camera_from_srgb, light, (1, 2))
    if source.shading is not None:
        radiance /= _stretched(source.shading, grid)
    ideal = replace(merged, radiance=np.minimum(radiance, np.float32(merged.clip_level)), noise_sigma=None)
    picture = finish.render(ideal, look, dtype=np.float32 if look.linear else np.uint8)
    truth = TruthPhoto.whole(as_codes(srgb.encode(picture) if look.linear else picture))  # as a linear file is read
    return replace(truth, known=known) if known.shape == truth.known.shape else None


def _known_blocks(targets: np.ndarray, merged: sensor.LinearImage, look: finish.Look) -> np.ndarray:
    """Return the blocks of the finished photo on which the truth's pixels land evenly: none missing, none twice."""
    height, width = merged.whole.shape
    x, y = np.moveaxis(np.rint(targets).astype(np.int32), -1, 0)
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    hits = np.bincount((y * width + x)[inside], minlength=height * width).astype(np.float32).reshape(height, width)
    unknown = np.abs(cv2.blur(hits, (7, 7)) - 1) > 0.25  # A slight turn or zoom skips or repeats a row here and there.
    if not look.linear:
        unknown = upright(unknown[merged.shown.slices], finish.upright_orientation(merged))
    rows, columns = (np.arange(0, side, BLOCK_PX) for side in unknown.shape)
    return ~np.logical_or.reduceat(np.logical_or.reduceat(unknown, rows, 0), columns, 1)


def _stretched(nodes: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Interpolate (3, h, w) nodes, whose corners lie on the corner pixels, at every pixel."""
    places = grid / grid[-1, -1] * np.array([nodes.shape[2] - 1, nodes.shape[1] - 1], np.float32)
    planes = (cv2.remap(plane, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) for plane in nodes)
    return np.stack(list(planes))
