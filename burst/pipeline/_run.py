"""One run's bookkeeping: it times the stages, tells a listener how far they are, and keeps what explains the result."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from burst._shared.parallel import watching
from burst.deblur import BlurEstimate
from burst.finish import Look
from burst.merge import MergePlan, SplitMerge
from burst.motion import AlignedBurst, FlowField
from burst.noise import NoiseModel
from burst.pipeline._result import Result, Rework
from burst.pipeline._summary import summarise
from burst.report import Record
from burst.restore import Denoised, Shrinkage
from burst.sensor import LinearImage
from burst.stack import combine

Progress = Callable[[str, float], None]


class Run:
    def __init__(self, look: Look, *, imu: bool, threads: int | None, progress: Progress | None) -> None:
        self._look, self._imu, self._threads = look, imu, threads
        self._progress = progress or (lambda name, share: None)
        self._seconds: dict[str, float] = {}
        self._rms_error: float | None = None
        self._frame_count: np.ndarray | None = None
        self._shrinkage: Shrinkage | None = None
        self._is_stack = False
        self.rework: Rework | None = None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage, and report its progress."""
        start_s = time.perf_counter()
        self._progress(name, 0.0)
        with watching(lambda share: self._progress(name, share)):
            yield
        self._progress(name, 1.0)
        self._seconds[name] = round(time.perf_counter() - start_s, 3)

    def record(self, aligned: AlignedBurst, plan: MergePlan, blur: BlurEstimate) -> None:
        """Keep what describes the registration and the blur: no thumbnail, and no frame but the reference."""
        self._blur = blur.without_frames()
        if not self._is_stack:
            self._describe(aligned, plan.noise, [each.to_reference for each in plan.sources])

    def stacked(self, aligned: AlignedBurst, noise: NoiseModel, mode: str) -> tuple[AlignedBurst, NoiseModel]:
        """Stack the frames into a burst of one. The figures go on describing the frames that went in."""
        if aligned.reference_frame.frame.pixels.gain_map:
            warning = "The frames' HDR gain map was left out: it shows one moment, and a stack shows many"
            aligned = replace(aligned, capture=replace(aligned.capture, warnings=(*aligned.capture.warnings, warning)))
        self._describe(aligned, noise, [flow.inverted() for flow in aligned.flows])
        self._is_stack, stack = True, combine(aligned, noise, mode)
        return stack.aligned, stack.noise

    def _describe(self, aligned: AlignedBurst, noise: NoiseModel, to_reference: list[FlowField]) -> None:
        self._capture, self._registration, self._indices = aligned.capture, aligned.registration, aligned.indices
        self._skipped, self._reference = aligned.skipped, aligned.reference_frame.frame
        self._noise, self._flows = noise, dict(zip(aligned.indices, to_reference, strict=True))

    def keep(self, merged: SplitMerge, denoised: Denoised) -> LinearImage:
        """Keep what describes the denoising, and return its image."""
        self._frame_count = merged.frame_count * len(self._indices) if self._is_stack else merged.frame_count
        self._shrinkage = denoised.shrinkage
        # On a finer grid most of the error is detail that no frame resolved, which the frames cannot tell.
        self._rms_error = denoised.rms_error if denoised.image.scale == 1 else None
        return denoised.image

    def result(self, image: LinearImage) -> Result:
        summary = summarise(
            self._capture,
            self._registration,
            self._indices,
            self._skipped,
            self._blur,
            imu=self._imu,
            rms_error=self._rms_error,
            stage_seconds=self._seconds,
        )
        record = Record(
            capture=self._capture,
            summary=dict(summary),
            photo=image,
            look=self._look,
            reference=self._reference,
            indices=list(self._indices),
            registration=self._registration,
            noise=self._noise,
            frames_merged=self._frame_count,
            shrinkage=self._shrinkage,
            blur=self._blur,
        )
        return Result(record, self._flows, self._threads, self.rework)
