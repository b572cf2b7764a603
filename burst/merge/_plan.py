"""A merge's plan: the frames, and how they are to be fused. It holds data; `_policy` fills it in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from burst.merge._groups import split
from burst.merge._robustness import WeightedFrame
from burst.merge._root_curve import RootCurve
from burst.noise import NoiseModel, Vst
from burst.sensor import LinearImage

if TYPE_CHECKING:
    from burst.merge._highlights import HighlightLayer


@dataclass(frozen=True, eq=False, kw_only=True)
class MergePlan:
    """Everything that `fuse` and `fuse_split` need: the weighted frames, and the estimator chosen for them."""

    scale: int
    """The output's pixels per pixel of the reference, along each side."""
    sources: Sequence[WeightedFrame] = field(repr=False)
    kept_reference: int
    """The reference's position in `sources`."""
    noise: NoiseModel = field(repr=False)
    vst: Vst = field(repr=False)
    template: LinearImage = field(repr=False)
    n_patches: int
    """In how many patches `fuse_split` keeps the half-difference at full resolution."""
    supersampling: int = 1
    """The factor of the grid that is solved on. At 2 with a scale of 1, aliased detail is resolved, then averaged."""
    cg_iterations: tuple[int, ...] = ()
    """Conjugate-gradient steps after each reweighting of the regulariser."""
    demosaics: bool = False
    """Whether a mosaic's first estimate is sharp and directional, rather than a kernel mean.

    On the finer grid that halves the iterations, but only at a high SNR.
    """
    curve: RootCurve | None = field(default=None, repr=False)
    """What the samples go through before they are fitted; None fits their radiance."""
    draws_noise: bool = False
    """Whether the noise sample is drawn from the model, since the halves' difference would not mirror it."""
    high_snr: bool = False
    """Whether the frames are mosaics with so little noise that resolution limits the result more."""
    alone: MergePlan | None = field(default=None, repr=False)
    """The plan for the reference alone, to which the self-check falls back; None where nothing is checked."""
    highlights: tuple[HighlightLayer, ...] = field(default=(), repr=False)
    """For a bracket, whose `sources` are held to its lowest white: the layers above that, lowest first."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.sources[0].frame.shape

    @cached_property
    def subpixel_coherence(self) -> float:
        """1 where every frame samples the same points of the scene, as on a tripod; 1 / frames for a shaking hand."""
        step_px, weights = max(self.shape) / 8, [source.precision for source in self.sources]
        x, y = np.stack([source.to_reference.sampled(0, 0, step_px, (8, 8)) for source in self.sources], 1) * np.pi
        return float(np.mean([abs(np.average(np.exp(1j * phase), 0, weights)) ** 2 for phase in (x, y, x + y)]))

    @cached_property
    def halves(self) -> tuple[list[int], list[int]]:
        """The positions in `sources` of the two half-bursts, whose noise is independent."""
        return split(self.sources, self.kept_reference)

    @cached_property
    def noise_over_sample(self) -> float:
        """The merge's noise over its sample. What neighbouring frames share adds up in one and cancels in the other."""
        weights, order = np.array([source.precision for source in self.sources]), np.arange(len(self.sources))
        correlations = self.noise.frame_correlation ** abs(order - order[:, None])
        signed = np.where(np.isin(order, self.halves[0]), weights, -weights)
        sampled = weights @ weights if self.draws_noise else signed @ correlations @ signed
        return float(np.sqrt(weights @ correlations @ weights / sampled))

    @cached_property
    def heaviest(self) -> float:
        """The weight of the frame that counts most."""
        return max(source.precision for source in self.sources)
