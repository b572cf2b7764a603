"""What `process` returns."""

from __future__ import annotations

import copy
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from burst import finish, report
from burst._shared.options import check_strength
from burst._shared.parallel import use_threads
from burst.motion import FlowField, dense_flow
from burst.pipeline._combine import Combiner
from burst.pipeline._summary import as_psnr_db
from burst.report import Record
from burst.sensor import LinearImage
from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output, check_output


class Result:
    """A merged burst. Every file that it writes appears whole or not at all, and never replaces an input."""

    def __init__(
        self, record: Record, flows: dict[int, FlowField], threads: int | None, combine: Combiner | None = None
    ) -> None:
        self._record, self._flows, self._threads, self._combine = record, flows, threads, combine

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the run, ready for JSON."""
        return self._record.summary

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
        if self._combine is None:
            remedy = "Make it with adjustable=True"
            raise CaptureError("strength", "cannot be changed in this result", remedy)
        check_strength(strength)
        with use_threads(self._threads):
            made = self._combine(strength)
        summary = self.summary | {"estimated_psnr_db": as_psnr_db(made.rms_error)}
        shrinkage = made.denoised.shrinkage if made.denoised else None
        record = replace(self._record, photo=made.image, shrinkage=shrinkage, summary=summary)
        return Result(record, self._flows, self._threads, self._combine)

    def with_look(self, look: finish.Look) -> Result:
        """Return the same merge with another look, which its `image`, its files and its report then have."""
        other = copy.copy(self)
        other._record = replace(self._record, look=look)
        vars(other).pop("image", None)
        return other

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
        capture, count = self._record.capture, len(self.summary["frames"])
        header = {
            "descr": "<f4",
            "fortran_order": False,
            "shape": (count, capture.height, capture.width, 2),
        }
        with atomic_output(self._checked(path)) as draft, draft.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for frame in range(count):
                file.write(self.flow(frame).data)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page that shows what happened."""
        with use_threads(self._threads):
            report.write_report(self._record, self._checked(path))

    def _checked(self, path: str | os.PathLike[str]) -> Path:
        check_output(Path(path), self._record.capture.files)
        return Path(path)
