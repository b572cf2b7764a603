"""Runs a DNG's opcode lists over one frame, each opcode in its place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capture_format._codes import codes_from_floats
from capture_format._mosaic import Samples
from capture_format._opcodes._samples import Stage, apply_step
from capture_format._opcodes._shading import Shading, combined, is_smooth
from capture_format._opcodes._steps import Curve, Gain, PerLine, Step, Trim
from capture_format._shared.warps import Size, Warp

Box = tuple[int, int, int, int]  # left, top, width, height


def trimmed_size(size: Size, steps: Sequence[Step]) -> Size:
    """Return the (height, width) that is left of a frame. A trim that follows a warp only sets the crop."""
    for step in steps:
        if isinstance(step, Warp):
            break
        if isinstance(step, Trim):
            size = _size_of(step, size)
    return size


def _size_of(trim: Trim, size: Size) -> Size:
    if trim.bottom > size[0] or trim.right > size[1]:
        raise ValueError("its TrimBounds opcode lies outside the image")
    return trim.bottom - trim.top, trim.right - trim.left


def correct_stored(data: np.ndarray, steps: Sequence[Step], pattern: np.ndarray | None) -> np.ndarray:
    """Apply the first list to the whole image as stored, (H, W) or (H, W, 3)."""
    if not steps:
        return data
    is_float = data.dtype.kind == "f"
    stage = Stage(pattern, (-1, 1) if is_float else (0, 65535 if data.itemsize <= 2 else 2**32 - 256))
    values = np.atleast_3d(data).astype(np.float32)
    for step in steps:
        if isinstance(step, Trim):
            values = values[step.top : step.bottom, step.left : step.right]
        elif not isinstance(step, Warp):
            apply_step(values, step, stage)
    values = values if data.ndim == 3 else values[..., 0]
    return values if is_float else np.rint(values).astype(np.promote_types(data.dtype, np.uint16))


def correct_linear(
    samples: Samples, linear: Sequence[Step], demosaiced: Sequence[Step]
) -> tuple[Samples, np.ndarray | None, Box | None]:
    """Apply the second and third lists. Return the samples, `Pixels.shading`, and the part that a late trim keeps.

    Warps are left for the finished photo, and so are smooth gains, unless an opcode after them needs their result.
    """
    steps = [(step, False) for step in linear] + [(step, True) for step in demosaiced]
    last_unscalable = max((at for at, (step, _) in enumerate(steps) if not _commutes_with_gains(step)), default=-1)
    first_pattern, size = samples.pattern, (samples.codes.shape[0], samples.codes.shape[1])
    gains, warps, origin_px, late_px = list[Shading](), list[Warp](), (0, 0), (0, 0)
    values = None
    for at, (step, is_demosaiced) in enumerate(steps):
        is_bayer = samples.pattern is not None and samples.pattern.shape == (2, 2) and not is_demosaiced
        if isinstance(step, Warp):
            warps.append(step)
        elif isinstance(step, Trim) and warps:  # the warp still needs the pixels outside it
            size, late_px = _size_of(step, size), (late_px[0] + step.top, late_px[1] + step.left)
        elif isinstance(step, Trim):
            size, origin_px = _size_of(step, size), (origin_px[0] + step.top, origin_px[1] + step.left)
            box = np.s_[step.top : step.bottom, step.left : step.right]
            samples, values = samples.cropped(*box), None if values is None else values[box]
        elif isinstance(step, Gain) and at > last_unscalable and is_smooth(step, size, 1 + is_bayer):
            corner_px = origin_px[0] + late_px[0], origin_px[1] + late_px[1]
            gains.append(Shading(step, is_demosaiced, corner_px, size, tuple(warps)))
        else:
            values = samples.light() if values is None else values
            apply_step(values, step, Stage(samples.pattern, (-1, 1), is_demosaiced))
    if values is not None:
        values = values if samples.codes.ndim == 3 else values[..., 0]
        has_footroom = bool(samples.black.any())
        codes, black, white = codes_from_floats(values, np.zeros((1, 1, 1)), 1, keep_negatives=has_footroom)
        samples = replace(samples, codes=codes, black=black, white=white)
    frame = samples.codes.shape[0], samples.codes.shape[1]
    if first_pattern is None and samples.codes.ndim == 2:  # the one plane of a grey frame serves every colour
        shading = combined(gains, None, origin_px, frame)
        shading = None if shading is None else np.repeat(shading[:1], 3, axis=0)
    else:
        shading = combined(gains, first_pattern, origin_px, frame)
    return samples, shading, None if size == frame else (late_px[1], late_px[0], size[1], size[0])


def _commutes_with_gains(step: Step) -> bool:
    return not isinstance(step, Curve) and not (isinstance(step, PerLine) and step.operation is np.add)
