"""The work on one burst, as a worker does it, and the memory that it needs."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from burst.batch._discover import Source
from burst.batch._recipe import Recipe
from burst.batch._table import Row
from burst.pipeline import peak_bytes, process
from capture_format import Burst, CaptureError, load

_MAX_CLIP_FRAMES = 120
"""A video without a log that is longer than this is taken for a film, not a burst."""


@dataclass(frozen=True)
class Job:
    source: Source
    recipe: Recipe
    draft: Path


def make_photo(job: Job) -> dict[str, Any] | Row:
    """Write the photo to `job.draft` and return its figures, or else the row that says why there is none."""
    try:
        start_s = time.perf_counter()
        capture = load(job.source.paths, **job.recipe.load)
        if _is_film(job.source, capture):
            message = f"It is a video of {len(capture.frames)} frames without a log; --frames A:B takes a part of it."
            return Row(burst=job.source.name, status="skipped", message=message)
        result = process(capture, **job.recipe.process)
        result.save(job.draft)
        return result.summary | {"seconds": round(time.perf_counter() - start_s, 3)}
    except CaptureError as error:
        return Row(burst=job.source.name, status="refused", message=str(error))


def needed_bytes(source: Source, recipe: Recipe) -> int:
    """From the headers alone; 0 where the job will end before it needs any."""
    try:
        capture = load(source.paths, **recipe.load)
    except Exception:  # The worker meets it again, and it then costs this burst only.
        return 0
    if _is_film(source, capture):
        return 0
    size = len(capture.frames), capture.width, capture.height
    return peak_bytes(*size, scale=recipe.process["scale"], preset=recipe.process["preset"])


def _is_film(source: Source, capture: Burst) -> bool:
    return source.is_loose_video and capture.gyro is None and len(capture.frames) > _MAX_CLIP_FRAMES
