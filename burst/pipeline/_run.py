"""One run's bookkeeping: it times the stages, tells a listener how far they are, and keeps what explains the result."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from burst._shared.parallel import watching
from burst.deblur import BlurEstimate
from burst.finish import Look
from burst.merge import WeightedBurst
from burst.motion import AlignedBurst, FlowField
from burst.noise import NoiseModel
from burst.pipeline._combine import Combined, Combiner
from burst.pipeline._result import Result
from burst.pipeline._summary import summarise
from burst.report import Record
from burst.stack import combine

Progress = Callable[[str, float], None]
_NOT_DEBLURRED = "it lies outside the gyro log, or could not be registered finely enough to deblur"


class Run:
    def __init__(self, look: Look, *, imu: bool, threads: int | None, progress: Progress | None) -> None:
        self._look, self._imu, self._threads = look, imu, threads
        self._progress = progress or (lambda name, share: None)
        self._seconds: dict[str, float] = {}
        self._is_stack = False

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage, and report its progress."""
        start_s = time.perf_counter()
        self._progress(name, 0.0)
        with watching(lambda share: self._progress(name, share)):
            yield
        self._progress(name, 1.0)
        self._seconds[name] = round(self._seconds.get(name, 0) + time.perf_counter() - start_s, 3)

    def record(self, aligned: AlignedBurst, weighted: WeightedBurst, blur: BlurEstimate) -> None:
        """Keep what describes the registration and the blur: no thumbnail, and no frame but the reference."""
        self._blur = blur.without_frames()
        if self._is_stack:
            return
        if blur.accepted and blur.fit:  # deblurring chooses and follows the frames by itself
            sources = dict(zip(blur.fit.kernels.indices, blur.fit.sources, strict=True))
            reasons = dict.fromkeys(aligned.indices, _NOT_DEBLURRED)
        else:
            sources, reasons = dict(zip(weighted.indices, weighted.frames, strict=True)), weighted.skipped
        used = aligned.without({at: reasons[index] for at, index in enumerate(aligned.indices) if index not in sources})
        self._describe(used, weighted.noise, [sources[index].to_reference for index in used.indices])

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

    def result(self, combined: Combined, combiner: Combiner | None) -> Result:
        image, frame_count = combined.image, combined.frame_count
        if self._is_stack:
            count = len(self._indices)
            image, frame_count = (
                replace(image, frames_merged=count),
                None if frame_count is None else frame_count * count,
            )
        summary = summarise(
            self._capture,
            self._registration,
            self._indices,
            self._skipped,
            self._blur,
            image,
            imu=self._imu,
            rms_error=combined.rms_error,
            stage_seconds=self._seconds,
        )
        summary["warnings"] += combined.denoised.warnings if combined.denoised else ()
        record = Record(
            capture=self._capture,
            summary=dict(summary),
            photo=image,
            look=self._look,
            reference=self._reference,
            indices=list(self._indices),
            registration=self._registration,
            noise=self._noise,
            frames_merged=frame_count,
            shrinkage=combined.denoised.shrinkage if combined.denoised else None,
            blur=self._blur,
        )
        return Result(record, self._flows, self._threads, combiner)
