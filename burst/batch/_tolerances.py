"""How far two batch runs may differ."""

from __future__ import annotations

from dataclasses import dataclass

from burst import comparison


@dataclass(frozen=True, kw_only=True)
class Tolerances(comparison.Tolerances):
    """How far a burst's photo may change, and how much worse its figures may get. `math.inf` turns a check off."""

    psnr_db: float = comparison.limit(0.1, "How far the estimated PSNR may fall.")
    offset_ms: float = comparison.limit(0.5, "How far the clock offset may move.")
    frames: float = comparison.limit(0, "How many fewer frames may be used.")
    time_percent: float = comparison.limit(50.0, "How much slower a burst may be.")
