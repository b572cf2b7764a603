"""The choices that shape a finished photo. The command line reads the defaults here, so this imports nothing heavy."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from capture_format import CaptureError

WhiteBalance = str | float | tuple[float, ...]

_MOST_EV = 16
KELVIN_RANGE = (2000, 25000)
_MOST_GAIN = 16


@dataclass(frozen=True)
class Look:
    """How to render a photo and store it. Each field is an option of `burst process`."""

    exposure_ev: float = 0.0
    """Stops on top of the automatic exposure."""
    auto_exposure: bool = True
    tone_map: bool = True
    """Local tone mapping and the contrast curve. Without them, light is only sRGB-encoded."""
    sharpen: bool = True
    linear: bool = False
    """Linear sRGB primaries, with shading and white balance corrected. It overrules the fields for tone and colour."""
    _: KW_ONLY
    white_balance: WhiteBalance = "shot"
    """`"shot"`, `"auto"`, the light's kelvin, or gains for red, green and blue on top of `"shot"`.

    The command line's text, such as `"3200"` or `"1.1,1,0.8"`, is turned into numbers.
    """
    contrast: float = 0.0
    """From -1 to 1, as are the next three."""
    saturation: float = 0.0
    """-1 is grey."""
    shadows: float = 0.0
    """More is brighter."""
    highlights: float = 0.0
    """More is brighter."""
    brighten: bool = False
    """Automatic exposure and tone for frames that a camera has already rendered."""
    quality: int | None = None
    """Of a JPEG or an AVIF, from 1 to 100. The defaults are 95 and 80."""
    hdr: bool = False
    """Write an Ultra HDR JPEG, whose gain map holds the highlights' full brightness."""
    gps: bool = True
    """Keep the place in the metadata."""

    def __post_init__(self) -> None:
        if not abs(self.exposure_ev) <= _MOST_EV:
            raise CaptureError("exposure", f"is {self.exposure_ev}", f"Give stops between -{_MOST_EV} and {_MOST_EV}")
        for name in ("contrast", "saturation", "shadows", "highlights"):
            if not abs(value := getattr(self, name)) <= 1:
                raise CaptureError(name, f"cannot be {value}", "Give a number from -1 to 1")
        if self.quality is not None:
            if self.quality not in range(1, 101):
                raise CaptureError("quality", f"cannot be {self.quality}", "Give a whole number from 1 to 100")
            object.__setattr__(self, "quality", int(self.quality))
        object.__setattr__(self, "white_balance", _parsed(self.white_balance))


def _parsed(balance: WhiteBalance) -> WhiteBalance:
    if isinstance(balance, str) and balance in ("shot", "auto"):
        return balance
    try:
        parts = balance.upper().removesuffix("K").split(",") if isinstance(balance, str) else balance
        numbers = tuple(map(float, parts if isinstance(parts, Iterable) else [parts]))
    except (TypeError, ValueError):
        numbers = ()
    coolest, hottest = KELVIN_RANGE
    if len(numbers) == 1 and coolest <= numbers[0] <= hottest:
        return numbers[0]
    if len(numbers) == 3 and all(1 / _MOST_GAIN <= gain <= _MOST_GAIN for gain in numbers):
        return numbers
    remedy = f"Give shot, auto, kelvin from {coolest} to {hottest}, or three gains such as 1.1,1,0.8"
    raise CaptureError("white balance", f"cannot be {balance!r}", remedy)
