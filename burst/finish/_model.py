"""What the finishing stage is given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.parallel import Tile
from capture_format import CaptureError, Pixels

_MOST_EV = 16


@dataclass(frozen=True, eq=False)
class Photo:
    """A merged burst."""

    radiance: np.ndarray
    """float32 (3, H, W): linear camera RGB above black, 1 at the reference's white level. No balance, no shading."""
    source: Pixels
    """The reference frame; its `data` is not used."""
    noise_sigma: float | None = None
    """The RMS noise that is left, in sRGB-encoded units before any exposure gain."""
    clip_level: float = 1.0
    """The radiance at which every frame clips."""
    scale: int = 1
    gravity_cam: np.ndarray | None = None
    """Points down, in camera axes. It turns the photo upright where the frames state no orientation."""

    @property
    def whole(self) -> Tile:
        return Tile(0, 0, *self.radiance.shape[1:])

    @property
    def shown(self) -> Tile:
        """The default crop."""
        if self.source.crop is None:
            return self.whole
        left, top, width, height = self.source.crop
        return Tile(top, left, top + height, left + width).scaled(self.scale).clipped(self.whole.shape)


@dataclass(frozen=True)
class Look:
    """How to render it."""

    exposure_ev: float = 0.0
    """Stops on top of the automatic exposure."""
    auto_exposure: bool = True
    tone_map: bool = True
    """Local tone mapping and the contrast curve. Without them, light is only sRGB-encoded."""
    sharpen: bool = True
    linear: bool = False
    """Linear sRGB primaries, with shading and white balance corrected. It overrules the other fields."""

    def __post_init__(self) -> None:
        if not abs(self.exposure_ev) <= _MOST_EV:
            raise CaptureError("exposure", f"is {self.exposure_ev}", f"Give stops between -{_MOST_EV} and {_MOST_EV}")
