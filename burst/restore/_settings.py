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
    finest_chroma: bool = True
    """Whether the finest level learns gains for chroma too."""
    fit_steps: int = 4
    uses_network: bool = True
    """Whether `auto` does."""
    network: str = "small"
    n_judged_patches: int = 72
    """For the network's share and the estimate of the error, which 32 leave 0.3 dB uncertain."""


_SETTINGS = by_preset(
    fast=DenoiseSettings(1, 8, finest_chroma=False, fit_steps=2, uses_network=False, n_judged_patches=32),
    balanced=DenoiseSettings(2, 32),
    best=DenoiseSettings(3, 96, network="large"),
)


def settings_for(merged: SplitMerge, preset: str, method: object = "auto") -> DenoiseSettings:
    """Return the preset's settings for a merge. At a high SNR, shrinking the finest chroma costs more than it gains."""
    settings = _SETTINGS[preset]
    if method == "network" or (method == "auto" and settings.uses_network):  # it gains nothing from another guide
        settings = replace(_SETTINGS["balanced"], network=settings.network)
    return replace(settings, finest_chroma=False) if merged.high_snr else settings
