"""How far two photos may differ. Each field is a flag of `burst compare`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from capture_format import CaptureError


def limit(default: float, help: str) -> Any:
    """Declare a tolerance, with the help of its flag."""
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """How far a photo may change. `math.inf` turns a check off, or 0 if its name starts with `min`.

    The defaults lie between what rounding and JPEG coding do to a rerun, and what can be seen at 100 %.
    """

    min_psnr_db: float = limit(40.0, "The least PSNR between the two photos.")
    min_ssim: float = limit(0.98, "The least SSIM between them.")
    min_tile_psnr_db: float = limit(36.0, "The least PSNR of any tile of 32 px.")
    min_spot_psnr_db: float = limit(27.0, "The least PSNR of any spot of 8 px.")
    delta_e: float = limit(1.0, "The largest mean colour difference (CIEDE2000).")
    tile_delta_e: float = limit(2.0, "The largest colour difference of any tile.")
    sharpness_percent: float = limit(5.0, "How much the contrast of fine detail may change.")
    noise_percent: float = limit(20.0, "How much the noise may change.")
    brightness_percent: float = limit(2.0, "How much the light may change.")
    cast_percent: float = limit(1.0, "How much one colour's light may change against another's.")
    contrast_percent: float = limit(3.0, "How much the overall contrast may change.")
    saturation_percent: float = limit(5.0, "How much the saturation may change.")
    size_px: float = limit(0.0, "How much the width or height may change.")
    shift_px: float = limit(0.25, "How far the picture may move.")
    score_db: float = limit(0.2, "How far the score by the truth or held-out frames may fall.")
    better_db: float = limit(0.2, "How far that score must rise for a change to count as better.")

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not value >= 0:
                raise CaptureError(f"tolerance {name}", f"is {value}", "Give 0 or more, or inf to turn the check off")
