"""What a preset lets the denoiser spend."""

from __future__ import annotations

from dataclasses import dataclass, replace

from burst._shared.options import by_preset
from burst.merge import SplitMerge


@dataclass(frozen=True)
class DenoiseSettings:
    fine_levels: int
    """Wavelet levels at full resolution."""
    n_patches: int
    """How many patches of each octave it learns from."""
    non_local: tuple[int, int, int] | None = None
    """The step, reach and group size of a second, non-local pass."""
    finest_chroma: bool = True
    """Whether the finest level learns gains for chroma too."""
    fit_steps: int = 4
    n_judged_patches: int = 96
    """For the estimate of the error. A third as many leave it 0.3 dB uncertain."""


_FAST = DenoiseSettings(fine_levels=1, n_patches=8, finest_chroma=False, fit_steps=2, n_judged_patches=32)
_BEST = DenoiseSettings(fine_levels=3, n_patches=96, non_local=(3, 10, 16))
_FOR_RAW = by_preset(fast=_FAST, balanced=DenoiseSettings(2, 32), best=_BEST)
# A camera's own processing leaves noise that wavelets alone tell poorly from texture.
_FOR_RENDERED = by_preset(fast=_FAST, balanced=DenoiseSettings(2, 32, non_local=(5, 5, 8)), best=_BEST)


def settings_for(merged: SplitMerge, preset: str) -> DenoiseSettings:
    """Return the preset's settings for a merge. At a high SNR, shrinking the finest chroma costs more than it gains."""
    settings = (_FOR_RENDERED if merged.template.source.transfer == "srgb" else _FOR_RAW)[preset]
    return replace(settings, finest_chroma=False) if merged.high_snr else settings
