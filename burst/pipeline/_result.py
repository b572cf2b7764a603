"""What `process` returns."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from burst import finish, report
from burst._shared.parallel import use_threads
from burst.motion import FlowField, dense_flow
from burst.report import Record
from burst.restore import Denoised
from burst.sensor import LinearImage
from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output, check_output

Rework = Callable[..., Denoised | LinearImage]
"""Denoises or deblurs a kept merge at the `strength` that it is given."""


class Result:
    """A merged burst. Every file that it writes appears whole or not at all, and never replaces an input."""

    def __init__(
        self, record: Record, flows: dict[int, FlowField], threads: int | None, rework: Rework | None = None
    ) -> None:
        self._record, self._flows, self._threads, self._rework = record, flows, threads, rework

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the run, ready for JSON."""
        return self._record.summary

    @property
    def unfinished(self) -> LinearImage:
        """The merge before it is finished, in linear camera RGB."""
        return self._record.photo

    @cached_property
    def image(self) -> np.ndarray:
        """The photo, as float32 (H, W, 3): sRGB from 0 to 1, or linear light if `linear` was asked for."""
        return self.render(self._record.look)

    @property
    def look(self) -> finish.Look:
        """The look that the run was given."""
        return self._record.look

    @property
    def merged(self) -> LinearImage:
        """The photo before it is finished, as `finish.render` and `finish.save` take it."""
        return self._record.photo

    def reference_alone(self) -> LinearImage:
        """Return the reference frame in the form of `merged`, only demosaiced: the "before" of a comparison."""
        return report.reference_alone(self._record)

    def with_strength(self, strength: float) -> Result:
        """Return what `process` gives at another `strength`, without merging again. It needs `adjustable=True`."""
        if self._rework is None:
            remedy = "Make it with adjustable=True, and with a denoiser"
            raise CaptureError("strength", "cannot be changed in this result", remedy)
        with use_threads(self._threads):
            made, record = self._rework(strength=strength), self._record
        if isinstance(made, LinearImage):
            record = replace(record, photo=made)
        else:
            psnr_db = record.summary["estimated_psnr_db"] and round(-20 * math.log10(made.rms_error), 2)
            summary = record.summary | {"estimated_psnr_db": psnr_db}
            record = replace(record, photo=made.image, shrinkage=made.shrinkage, summary=summary)
        return Result(record, self._flows, self._threads, self._rework)

    def render(
        self, look: finish.Look, *, dtype: DTypeLike = np.float32, region: finish.Region | None = None, step: int = 1
    ) -> np.ndarray:
        """Finish the same merge, or a part of it, with another look; see `finish.render`."""
        with use_threads(self._threads):
            return finish.render(self._record.photo, look, dtype=dtype, region=region, step=step)

    def flow(self, frame: int) -> np.ndarray:
        """Return the (dx, dy) from each reference pixel to a frame, as float32 (H, W, 2); NaN if it was unused."""
        capture = self._record.capture
        shape, flow = (capture.height, capture.width), self._flows.get(range(len(capture.frames))[frame])
        return dense_flow(flow and flow.inverted(), shape)

    def save(self, path: str | os.PathLike[str], *, look: finish.Look | None = None) -> None:
        """Write the photo in the format that the suffix names, with the run's look unless another is given."""
        with use_threads(self._threads):
            finish.save(self._record.photo, look or self._record.look, self._checked(path))

    def save_flow(self, path: str | os.PathLike[str]) -> None:
        """Write every frame's `flow` as one .npy array."""
        capture = self._record.capture
        header = {
            "descr": "<f4",
            "fortran_order": False,
            "shape": (len(capture.frames), capture.height, capture.width, 2),
        }
        with atomic_output(self._checked(path)) as draft, draft.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for frame in range(len(capture.frames)):
                file.write(self.flow(frame).data)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page that shows what happened."""
        with use_threads(self._threads):
            report.write_report(self._record, self._checked(path))

    def _checked(self, path: str | os.PathLike[str]) -> Path:
        check_output(Path(path), self._record.capture.files)
        return Path(path)
