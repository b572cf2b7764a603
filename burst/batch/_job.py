"""The work on one burst, as a worker does it, and the memory that it needs."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from burst import video
from burst._shared.parallel import use_threads
from burst.batch._discover import Source
from burst.batch._provenance import program
from burst.batch._recipe import Recipe
from burst.batch._scores import choose_held_out, finished_truth, held_out_facts, process_without
from burst.batch._table import Row
from burst.comparison import as_codes
from burst.pipeline import Result, decoder_bytes, peak_bytes
from capture_format import Burst, CaptureError, load

_MAX_CLIP_FRAMES = 120
"""A video without a log that is longer than this is taken for a film, not a burst."""
_PERFECT_DB = 100.0  # A table holds no infinity.


@dataclass(frozen=True)
class Job:
    source: Source
    recipe: Recipe
    draft: Path


def make_photo(job: Job) -> dict[str, Any] | Row:
    """Write the photo to `job.draft` and return its record, or else the row that says why there is none."""
    try:
        made_by = {"program": program(), "inputs": job.source.checksums()}
        start_s = time.perf_counter()
        capture = load(job.source.paths, **job.recipe.load)
        if _is_film(job.source, capture, job.recipe):
            message = (
                f"It is a video of {len(capture.frames)} frames without a log; --at or --frames takes a part of it."
            )
            return Row(burst=job.source.name, status="skipped", message=message)
        capture, options, held_out = _prepared(capture, job.recipe)
        result, record = process_without(capture, held_out, options)
        result.save(job.draft)
        record |= {"seconds": round(time.perf_counter() - start_s, 3)}
        with use_threads(job.recipe.process["threads"]):
            record |= _scores(job, capture, result, record, held_out)
        return record | {"batch": made_by}
    except CaptureError as error:
        return Row(burst=job.source.name, status="refused", message=str(error))


def _prepared(capture: Burst, recipe: Recipe) -> tuple[Burst, dict[str, Any], list[int]]:
    """Return the capture to process, its options, and the frames to hold out."""
    options = recipe.process if capture.frames[0].video_ns is not None else recipe.process | {"at_s": None}
    if not recipe.hold_out or capture.clip is not None:  # A clip is too small to judge its still.
        return capture, options, []
    # Frames that are held out of a video must lie beside the merged ones.
    stretch = video.choose_stretch(capture, at_s=options["at_s"], reference=options["reference"])
    reference = None if stretch.reference is None else stretch.reference - stretch.frames.start
    capture = stretch.of(capture)
    return (
        capture,
        options | {"at_s": None, "reference": reference},
        choose_held_out(capture, recipe.hold_out, reference),
    )


def _scores(job: Job, capture: Burst, result: Result, summary: dict[str, Any], held_out: list[int]) -> dict[str, Any]:
    """Score the photo, and leave its truth beside the draft. A score that cannot be had costs only a warning."""
    reference, warnings = summary["reference"], list(summary["warnings"])
    scores: dict[str, Any] = {"truth_psnr_db": None, "held_out": None, "warnings": warnings}
    try:
        if held_out:
            scores["held_out"] = held_out_facts(result, capture, reference, held_out)
    except CaptureError as error:
        warnings.append(f"No held-out score: {error}")
    try:
        # A DNG is not finished, so it has nothing to hold against a finished truth.
        finished, name = job.recipe.suffix != ".dng", capture.frames[reference].name
        if finished and (truth := finished_truth(result, job.source.paths[0], name)):
            truth.save(job.draft.with_suffix(".npz"))
            if (photo := as_codes(job.draft)).shape == truth.codes.shape:
                scores["truth_psnr_db"] = round(min(truth.psnr_db(photo), _PERFECT_DB), 3)
    except CaptureError as error:
        warnings.append(f"No score against the truth: {error}")
    return scores


def needed_bytes(source: Source, recipe: Recipe) -> int:
    """Return a job's memory, from the headers alone; 0 where it will end before it needs any."""
    try:
        capture = load(source.paths, **recipe.load)
    except Exception:  # The worker meets it again, and it then costs this burst only.
        return 0
    if _is_film(source, capture, recipe):
        return 0
    count = video.most_merged(capture) if recipe.process["stack"] == "merge" else len(capture.frames)
    size, options = (count, capture.width, capture.height), {name: recipe.process[name] for name in ("scale", "preset")}
    return peak_bytes(*size, **options) + decoder_bytes(capture)


def _is_film(source: Source, capture: Burst, recipe: Recipe) -> bool:
    is_long = len(capture.frames) > _MAX_CLIP_FRAMES and recipe.process["at_s"] is None
    return source.is_loose_video and capture.gyro is None and is_long
