"""Turns the weighed frames into one image, by the branch that suits them: deblurring, or a merge and its denoising."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from burst import deblur, merge, restore
from burst.sensor import LinearImage


@dataclass(frozen=True, eq=False)
class Combined:
    """The unfinished photo, and what explains it where it was denoised."""

    image: LinearImage
    denoised: restore.Denoised | None = None
    frame_count: np.ndarray | None = None
    rms_error: float | None = None


@dataclass(eq=False)
class Combiner:
    """Combines a burst at a strength. Unless it is `reusable`, it does so once, and lets go of the frames early."""

    plan: merge.MergePlan | None
    blur: deblur.BlurEstimate
    """It holds the frames only if it was accepted."""
    method: str | restore.Denoiser
    preset: str
    device: str
    reusable: bool
    _kept: tuple[restore.AdjustableDenoiser, np.ndarray] | None = None

    def __call__(
        self,
        strength: float,
        stage: Callable[[str], AbstractContextManager] = nullcontext,
        out: np.ndarray | None = None,
    ) -> Combined:
        assert self.plan
        if self.blur.accepted:
            with stage("deblurring"):
                image = deblur.deconvolve(
                    self.blur, scale=self.plan.scale, strength=strength, preset=self.preset, device=self.device, out=out
                )
            return Combined(image.checked())
        with stage("merging"):
            if self.method == "none" or strength == 0:
                return Combined(merge.fuse(self.plan, out=out).checked())
            merged = None if self._kept else merge.fuse_split(self.plan, out=out)
        options: dict[str, Any] = {"method": self.method, "preset": self.preset, "device": self.device}
        with stage("denoising"):
            if merged and not self.reusable:
                self.plan = None
                denoised = restore.denoise(merged, strength=strength, overwrite=True, **options)
                return self._sharpened(denoised, strength, merged.frame_count)
            if merged:
                self._kept = restore.AdjustableDenoiser(merged, **options), merged.frame_count
            assert self._kept
            return self._sharpened(self._kept[0](strength), strength, self._kept[1])

    def _sharpened(self, denoised: restore.Denoised, strength: float, frame_count: np.ndarray) -> Combined:
        image = deblur.undo_slight_blur(denoised.image, self.blur, strength=strength, overwrite=True)
        # Both halves of a burst have the blur, so neither shows its error.
        return Combined(image.checked(), denoised, frame_count, None if self.blur.stays_blurred else denoised.rms_error)
