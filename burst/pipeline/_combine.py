"""Turns the weighed frames into one image, by the branch that suits them: deblurring, or a merge and its denoising."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from burst import deblur, merge, restore
from burst.sensor import LinearImage


@dataclass(frozen=True, eq=False)
class Combined:
    """The unfinished photo, and what explains it where it was denoised."""

    image: LinearImage
    denoised: restore.Denoised | None = None
    frame_count: np.ndarray | None = None

    @property
    def rms_error(self) -> float | None:
        return self.denoised.rms_error if self.denoised else None


@dataclass(eq=False)
class Combiner:
    """Combines a burst at a strength. Unless it is `reusable`, it does so once, and lets go of the frames early."""

    plan: merge.MergePlan | None
    blur: deblur.BlurEstimate | None
    """Only if it was accepted."""
    method: str | restore.Denoiser
    preset: str
    reusable: bool
    _merged: merge.SplitMerge | None = None

    def __call__(
        self,
        strength: float,
        stage: Callable[[str], AbstractContextManager] = nullcontext,
        out: np.ndarray | None = None,
    ) -> Combined:
        assert self.plan
        if self.blur:
            with stage("deblurring"):
                image = deblur.deconvolve(
                    self.blur, scale=self.plan.scale, strength=strength, preset=self.preset, out=out
                )
            return Combined(image.checked())
        with stage("merging"):
            if self.method == "none" or strength == 0:
                return Combined(merge.fuse(self.plan, out=out).checked())
            merged = self._merged or merge.fuse_split(self.plan, out=out)
        self.plan, self._merged = (self.plan, merged) if self.reusable else (None, None)
        with stage("denoising"):
            denoised = restore.denoise(
                merged, method=self.method, strength=strength, preset=self.preset, overwrite=not self.reusable
            )
        return Combined(denoised.image.checked(), denoised, merged.frame_count)
