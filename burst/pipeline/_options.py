"""Checks the options of `process`, so that a bad one is refused before any work."""

from __future__ import annotations

from burst._shared.options import PRESETS, check_choice, check_strength
from burst.deblur import WHEN
from burst.restore import METHODS, Denoiser
from capture_format import CaptureError


def check_options(
    *, denoise: str | Denoiser, deblur: str, scale: int, preset: str, strength: float, threads: int | None
) -> None:
    """Raise `CaptureError` for the first option that has no meaning."""
    if not callable(denoise):
        check_choice("denoise", denoise, (*METHODS, "none"))
    check_choice("deblur", deblur, WHEN)
    check_choice("scale", scale, (1, 2))
    check_choice("preset", preset, PRESETS)
    check_strength(strength)
    if threads is not None and threads < 1:
        raise CaptureError("threads", f"cannot be {threads}", "Give 1 or more")
