"""The choices that `process` offers, and what each preset spends."""

from __future__ import annotations

from dataclasses import dataclass, replace

from burst.restore import Effort
from capture_format import CaptureError, Pixels

DENOISERS = ("auto", "mmse", "wssim", "none")
LIBRARY_DENOISERS = ("bilateral", "nlm", "block-nlm", "stochastic-nlm", "steering", "gdd", "hod", "xcd")


@dataclass(frozen=True)
class Preset:
    patches: int
    passes: int
    thorough: bool
    """Whether subjects and parallax get a flow of their own, and aliased detail is resolved."""
    rounds: tuple[int, ...]
    """The least that the regression gets; a clean burst gets more."""
    for_raw: Effort
    for_rendered: Effort
    """A camera's own processing leaves noise that wavelets alone tell poorly from texture."""

    def effort(self, source: Pixels, clean: bool) -> Effort:
        """In a `clean` merge, gains for the finest chroma remove more detail than noise."""
        effort = self.for_rendered if source.transfer == "srgb" else self.for_raw
        return replace(effort, finest_chroma=False) if clean else effort


_FAST = Effort(fine_levels=1, squares=8, finest_chroma=False, fit_steps=2, judged_squares=32)
_BEST = Effort(fine_levels=3, squares=96, non_local=(3, 10, 16))
PRESETS = {
    "fast": Preset(300, 1, False, (), _FAST, _FAST),
    "balanced": Preset(800, 2, True, (), Effort(2, 32), Effort(2, 32, non_local=(5, 5, 8))),
    "best": Preset(3000, 3, True, (4, 4, 4), _BEST, _BEST),
}


def check_options(*, denoise: str, deblur: str, scale: int, preset: str, strength: float, threads: int | None) -> None:
    choices = {
        "denoise": (denoise, DENOISERS + LIBRARY_DENOISERS),
        "deblur": (deblur, ("auto", "on", "off")),
        "scale": (scale, (1, 2)),
        "preset": (preset, tuple(PRESETS)),
    }
    for name, (value, allowed) in choices.items():
        if value not in allowed:
            raise CaptureError(name, f"cannot be {value!r}", f"Choose from {', '.join(map(str, allowed))}")
    if not 0 <= strength <= 10:
        raise CaptureError("strength", f"cannot be {strength}", "Give a number from 0 to 10; 1 gives the least error")
    if threads is not None and threads < 1:
        raise CaptureError("threads", f"cannot be {threads}", "Give 1 or more")
