"""The choices that shape a finished photo."""

from __future__ import annotations

from dataclasses import dataclass

from capture_format import CaptureError

_MOST_EV = 16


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
