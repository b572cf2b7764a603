"""The scene-referred image that every way of combining frames gives, and that finishing takes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from burst._shared.finite import require_finite
from burst._shared.parallel import Tile
from capture_format import CaptureError, Pixels


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearImage:
    """An unfinished photo in linear camera RGB, in the geometry of the reference frame."""

    radiance: np.ndarray = field(repr=False)
    """float32 (3, H, W): 0 is black and 1 the reference's white level. White balance and shading are not applied."""
    source: Pixels = field(repr=False)
    """The reference frame, for its colour and metadata."""
    noise_sigma: float | None = None
    """The RMS noise that is left, in sRGB-encoded units before any exposure gain; None where it is not known."""
    clip_level: float = 1.0
    """The radiance at which every frame clips."""
    exposure_whites: tuple[float, ...] = (1.0,)
    """The radiance at which each distinct exposure clips, in rising order. A bracket has more than one."""
    scale: int = 1
    """Its pixels per pixel of the reference, along each side."""
    frames_merged: float | None = None
    """The effective number of frames, (Σw)² / Σw², averaged over the image."""
    fallback_share: float = 0.0
    """The share of the image where the self-check set the merge aside."""
    gravity_cam: np.ndarray | None = None
    """Points down, in camera axes. It turns the photo upright where the frames state no orientation."""

    @property
    def whole(self) -> Tile:
        return Tile(0, 0, *self.radiance.shape[1:])

    @property
    def shown(self) -> Tile:
        """The part that the default crop keeps."""
        if self.source.crop is None:
            return self.whole
        left, top, width, height = self.source.crop
        return Tile(top, left, top + height, left + width).scaled(self.scale).clipped(self.whole.shape)

    def checked(self) -> LinearImage:
        """Return this image, or raise `FloatingPointError` if a value is not finite."""
        require_finite(self.radiance, "the photo")
        return self

    def blank(self, scale: int, out: np.ndarray | None = None) -> LinearImage:
        """Return an image with these facts at another `scale`, whose radiance, `out` if given, is still to be set."""
        shape = 3, self.source.data.shape[0] * scale, self.source.data.shape[1] * scale
        if out is None:
            out = np.empty(shape, np.float32)
        elif out.shape != shape or out.dtype != np.float32 or not (out.flags.c_contiguous and out.flags.writeable):
            remedy = f"Give a writeable, C-contiguous float32 array of shape {shape}"
            raise CaptureError("out", f"is {out.dtype} of shape {out.shape}", remedy)
        return replace(self, radiance=out, scale=scale)
