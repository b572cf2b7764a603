"""What a preset lets the denoiser spend."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    fine_levels: int
    """Wavelet levels at full resolution."""
    squares: int
    """Of each octave, to learn from."""
    non_local: tuple[int, int, int] | None = None
    """The step, reach and group size of a second, non-local pass."""
    finest_chroma: bool = True
    """Whether the finest level learns gains for chroma too."""
    fit_steps: int = 4
    judged_squares: int = 96
    """For the estimate of the error. A third as many leave it 0.3 dB uncertain."""
