"""One merge as the estimators see it, with what they all share: its patches, and the shrinkage fitted on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from burst._shared import srgb
from burst._shared.parallel import parallel_map, tiles
from burst.merge import SplitMerge
from burst.restore._fit import ALPHA
from burst.restore._noisy import NoisyImage, TrainingPatches
from burst.restore._settings import DenoiseSettings
from burst.restore._shrinkage import Shrinkage, fit_shrinkage

Estimator = Callable[[NoisyImage], np.ndarray]
"""Denoises an image, or patches of it, in the variance-stabilised space. It leaves its input alone."""


@dataclass(frozen=True, eq=False)
class JudgedPart:
    """Some patches, and the same with ALPHA times the half-difference added and taken away."""

    patches: TrainingPatches
    up: TrainingPatches
    down: TrainingPatches


class Job:
    """With `is_kept` it may be run again at another `strength`, so it leaves the merge alone and keeps its results."""

    def __init__(
        self, merged: SplitMerge, settings: DenoiseSettings, device: str = "cpu", is_kept: bool = False
    ) -> None:
        self.merged, self.settings, self.device, self.is_kept = merged, settings, device, is_kept
        self.strength = 1.0
        self._results: dict[tuple[str, NoisyImage], np.ndarray] = {}
        self._figures: dict[str, np.ndarray] = {}
        self.noisy = NoisyImage(merged.image, merged.variance, merged.split_valid)
        self.patches: Callable[[int], TrainingPatches] = cache(partial(self.noisy.patches, merged.half_difference))
        self.mmse, self.pyramid = fit_shrinkage(
            self.noisy, self.patches(settings.n_patches), merged.half_difference_binned, settings
        )

    @cached_property
    def judged_patches(self) -> TrainingPatches:
        return self.judged(self.noisy.image)

    @cached_property
    def judged_parts(self) -> list[JudgedPart]:
        return [JudgedPart(each, each.recorrupt(ALPHA), each.recorrupt(-ALPHA)) for each in self.judged_patches.parts()]

    def remembered(self, name: str, estimator: Estimator) -> Estimator:
        """Return an estimator that works on the same patches only once. Its results must not be changed."""

        def recalled(noisy: NoisyImage) -> np.ndarray:
            if noisy is self.noisy and not self.is_kept:
                return estimator(noisy)
            if (name, noisy) not in self._results:
                self._results[name, noisy] = estimator(noisy)
            return self._results[name, noisy]

        return recalled

    def once(self, name: str, make: Callable[[], np.ndarray]) -> np.ndarray:
        """Return figures that do not depend on the strength, and so are worked out only the first time."""
        if name not in self._figures:
            self._figures[name] = make()
        return self._figures[name]

    def holds(self, image: np.ndarray) -> bool:
        """Tell whether this array is a result that is remembered."""
        return any(image is each for each in self._results.values())

    def whole_guide(self) -> np.ndarray:
        """Return the shrinkage's estimate of the whole merge, as a new array. This uses up `pyramid`."""
        image = np.empty_like(self.noisy.image)
        parallel_map(
            lambda at: np.copyto(image[:, *at.slices], self.noisy.image[:, *at.slices]), tiles(self.noisy.shape, 1024)
        )
        return self.mmse.apply_inplace([replace(self.noisy, image=image), *self.pyramid[1:]])

    def judged(self, image: np.ndarray) -> TrainingPatches:
        """Return patches from all over an image of the merge's size, also where it is clipped or had few frames."""
        everywhere = replace(self.noisy, image=image, split_valid=np.ones_like(self.noisy.split_valid))
        return everywhere.patches(self.merged.half_difference, self.settings.n_judged_patches)

    def shown(self, transformed: np.ndarray) -> np.ndarray:
        """Return a variance-stabilised image as (3, pixels) sRGB values, in which errors are measured."""
        source = self.merged.template.source
        srgb_from_camera = (source.srgb_from_balanced / np.array(source.neutral)).astype(np.float32)
        return srgb.encode(np.clip(srgb_from_camera @ self.merged.vst.inverse(transformed).reshape(3, -1), 0, 1))


@dataclass(frozen=True, eq=False)
class Choice:
    """What a method makes of a job."""

    chosen: Estimator
    """What the user asked for."""
    best: Estimator
    """The estimator of least error that is known, from which the error of `chosen` is reckoned."""
    shrinkage: Shrinkage | None = None
    """The wavelet shrinkage that takes part in `chosen`, if any."""
    warnings: tuple[str, ...] = ()
    expected_error: Estimator | None = None
    """Gives (h, w): the squared error in each colour's root that `best` itself expects to leave."""


def noise2noise_pairs(patches: TrainingPatches, estimator: Estimator) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimator's results on Y1, and the targets Y2, for both signs of the noise sample; (3, n) each."""
    results = [estimator(patches.recorrupt(sign * ALPHA))[:, patches.split_valid] for sign in (1, -1)]
    targets = [patches.recorrupt(-sign / ALPHA).image[:, patches.split_valid] for sign in (1, -1)]
    return np.concatenate(results, 1), np.concatenate(targets, 1)
