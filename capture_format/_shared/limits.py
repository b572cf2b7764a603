"""How large a capture may be. Each limit is checked from headers, before anything of that size is allocated."""

from __future__ import annotations

from pathlib import Path

from capture_format._shared.errors import CaptureError

MAX_FRAME_PIXELS = 250_000_000
MAX_FRAMES = 2_000
MAX_VIDEO_FRAMES = 250_000  # Only a stretch of them is decoded.
MAX_LOG_ROWS = 20_000_000
MAX_STAMP_ROWS = 1_000_000
MAX_LOG_BYTES = 4 << 30
MAX_METADATA_BYTES = 16 << 20
MAX_ZIP_ENTRIES = 100_000
MAX_ZIP_BYTES = 64 << 30
MAX_ZIP_RATIO = 200


def check_frame_size(file: Path | str, width: int, height: int) -> None:
    if width < 1 or height < 1:
        raise CaptureError(file, f"claims a size of {width}×{height}", "Copy it from the camera again")
    if width * height > MAX_FRAME_PIXELS:
        cause = f"is {width}×{height}, over the limit of {MAX_FRAME_PIXELS // 10**6} megapixels a frame"
        raise CaptureError(file, cause, "Crop or scale the frames")


def check_frame_count(file: Path | str, count: int, most: int | None = None) -> None:
    if count > (most := most or MAX_FRAMES):
        cause = f"holds {count:,} frames, over the limit of {most:,}"
        raise CaptureError(file, cause, "Take a part of it with --frames A:B")


def check_log_rows(file: Path | str, rows: int) -> None:
    if rows > MAX_LOG_ROWS:
        cause = f"holds over {MAX_LOG_ROWS:,} rows, the limit for a log"
        raise CaptureError(file, cause, "Cut it to the time around the frames")
