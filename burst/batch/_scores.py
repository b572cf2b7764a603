"""Gives a batch's photo something to be judged by: frames that its merge did not see, or a simulator's truth."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from burst import comparison
from burst.batch._record import held_out_to_json
from burst.pipeline import Result, process
from capture_format import Burst, CaptureError, load
from capture_format._shared.errors import decoding


def choose_held_out(capture: Burst, count: int, reference: int | None) -> list[int]:
    """Choose the last frames that have the burst's usual exposure. The pixels have no say, so every run agrees."""
    frames = capture.frames
    if count >= len(frames):
        cause = f"has {len(frames)} frames, so --hold-out {count} would leave none to merge"
        raise CaptureError(capture.name, cause, "Hold out fewer")
    shares = Counter(frame.exposure_ns for frame in frames)
    bracketed = len(shares) < len(frames) and all(shares)  # Automatic exposure may give each frame its own time.
    free = [index for index in range(len(frames)) if index != reference]
    ranked = sorted(free, key=lambda index: (bracketed and shares[frames[index].exposure_ns], index), reverse=True)
    return sorted(ranked[:count])


def process_without(capture: Burst, held_out: list[int], options: dict[str, Any]) -> tuple[Result, dict[str, Any]]:
    """Merge all but the `held_out` frames. Return the result, and its summary in the whole capture's numbering."""
    if not held_out:
        result = process(capture, **options)
        return result, dict(result.summary)
    kept, reference = [index for index in range(len(capture.frames)) if index not in held_out], options["reference"]
    if reference is not None and reference not in kept:
        raise CaptureError(capture.name, f"has no frame {reference}", f"Choose one from 0 to {len(capture.frames) - 1}")
    part = replace(capture, frames=tuple(capture.frames[index] for index in kept))
    options = options | {"reference": None if reference is None else kept.index(reference)}
    options["leave_out"] = [kept.index(index) for index in options["leave_out"] if index in kept]
    result = process(part, **options)
    frames = list(result.summary["frames"])
    for index in held_out:
        unused = {"file": capture.frames[index].name, "used": False, "reason": "it was held out"}
        frames.insert(index, dict.fromkeys(frames[0]) | unused)
    return result, result.summary | {"frames": frames, "reference": kept[result.summary["reference"]]}


def held_out_facts(result: Result, capture: Burst, reference: int, held_out: list[int]) -> dict[str, Any]:
    """Return the record's `held_out`."""
    score = comparison.score_held_out(result.merged, capture, reference, held_out)
    if score is None:
        cause = "its held-out frames are unreadable, show something else, or repeat a merged frame"
        raise CaptureError(capture.name, cause, "Hold out more")
    return held_out_to_json(score, held_out)


def finished_truth(result: Result, folder: Path, reference_name: str) -> comparison.TruthPhoto | None:
    """Return the photo that the `truth.npz` of a simulated capture would give, if it has one."""
    path = folder / "truth.npz"
    if not path.is_file():
        return None
    frames = load(folder).frames  # all of them, whatever part of them was merged
    with decoding(path, "truth"), np.load(path) as truth:
        own, other = int(truth["reference"]), [frame.name for frame in frames].index(reference_name)
        flow_px = truth["flow"]
        if len(flow_px) != len(frames) or flow_px.shape[1:3] != result.merged.source.data.shape[:2]:
            raise CaptureError(path, "is not the truth of these frames", "Remove it")
        light, flow_px = truth["image"], flow_px[other].copy()
        light *= np.float32((frames[other].exposure_ns or 1) / (frames[own].exposure_ns or 1))
    return comparison.finish_truth(light, flow_px, result.merged, result.look)
