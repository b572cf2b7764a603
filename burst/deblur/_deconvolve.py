"""The deconvolution stage. Its solver, and with it scipy and numba, is imported only when it runs."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import cv2
import numpy as np
from numpy.typing import ArrayLike

from burst._shared.options import by_preset, check_choice, check_strength
from burst._shared.parallel import use_threads
from burst.deblur._model import BlurEstimate
from burst.merge import SplitMerge, effective_frames
from burst.noise import NoiseModel, clipping_biases, remove_clipping_bias, with_compression_error
from burst.sensor import LinearImage
from capture_format import CaptureError

if TYPE_CHECKING:
    from burst.deblur._solve import Deconvolution

_ITERATIONS = by_preset(fast=6, balanced=10, best=25)
_LEAST_SPLIT_FRAMES = 4
_PRIOR_SHARE = 0.65  # where the denoiser follows, the prior leaves it some of the noise, and with that more detail
_NOISE_LEFT = 0.5  # of a plain mean's; roughly, since it only guides the finishing


@use_threads()
def deconvolve(
    blur: BlurEstimate,
    *,
    kernels: ArrayLike | None = None,
    scale: int = 1,
    strength: float = 1.0,
    preset: str = "balanced",
    device: str = "auto",
    out: np.ndarray | None = None,
) -> LinearImage:
    """Solve for the one sharp image that, blurred by each frame's kernels, explains all the frames' samples.

    `kernels` replaces the estimated ones, and then the estimate need not have been accepted. They are convolution
    kernels of odd height and width, in frame pixels: (h, w) for all frames, (frames, h, w) in the order of the
    aligned burst's `indices`, or (frames, rows, columns, h, w) for the middles of a grid of equal cells.
    `strength` scales the regulariser. With four frames or more the denoiser follows on `device`, but not in `fast`.
    `out`, float32 (3, H, W) at this `scale`, receives the radiance if it is given.
    """
    from burst.restore import denoise

    check_choice("scale", scale, (1, 2))
    check_strength(strength)
    job, aligned = _job(blur, kernels, strength, preset), blur.aligned
    assert aligned and blur.noise
    count = effective_frames(job.sources, 0)
    image = replace(aligned.template.blank(1, out if scale == 1 else None), frames_merged=count)
    if preset != "fast" and strength > 0 and len(job.sources) >= _LEAST_SPLIT_FRAMES:
        split = _split(job, image, blur.noise)
        image = denoise(split, strength=strength**0.5, preset=preset, device=device, overwrite=True).image
    else:
        remove_clipping_bias(job.radiance(image.radiance), clipping_biases(image.source, blur.noise))
    if scale > 1:  # blurred frames hold no aliased detail to resolve
        small, image = image, aligned.template.blank(scale, out)
        for plane, target in zip(small.radiance, image.radiance, strict=True):
            cv2.resize(plane, target.shape[::-1], target, interpolation=cv2.INTER_CUBIC)
    left = _NOISE_LEFT * job.noise.shown_sigma(aligned.mean_radiance, count)
    return replace(image, frames_merged=count, noise_sigma=left)


@use_threads()
def deconvolve_split(blur: BlurEstimate, *, preset: str = "balanced") -> SplitMerge | None:
    """Return what `deconvolve` hands to the denoiser, for training it; None where the frames are too few for that."""
    assert blur.aligned and blur.noise
    job = _job(blur, None, 1.0, preset)
    image = replace(blur.aligned.template.blank(1, None), frames_merged=effective_frames(job.sources, 0))
    return _split(job, image, blur.noise) if len(job.sources) >= _LEAST_SPLIT_FRAMES else None


def _job(blur: BlurEstimate, kernels: ArrayLike | None, strength: float, preset: str) -> Deconvolution:
    from burst.deblur._given import fit_from_kernels
    from burst.deblur._solve import Deconvolution

    aligned, fit, iterations = blur.aligned, blur.fit, _ITERATIONS[preset]
    assert aligned and blur.noise
    noise = with_compression_error(blur.noise, aligned.reference_frame.frame.pixels)
    if kernels is not None:
        fit = fit_from_kernels(aligned, noise, kernels)
    elif fit is None or not blur.accepted:
        remedy = "Merge the burst with merge.fuse_split, or give kernels"
        raise CaptureError(aligned.capture.name, f"has no blur to undo: {blur.reason}", remedy)

    # Iterations gain slowly where no other frame fills a kernel's gaps, and are cheap on a small picture.
    factor = 2.8 if len(fit.sources) < 3 else 2.2 if aligned.capture.width * aligned.capture.height < 3e6 else 1
    return Deconvolution(
        fit.sources,
        fit.trajectories,
        noise,
        aligned.mean_radiance,
        fit.kernel_sigma_px,
        strength * fit.regularisation_scale,
        round(iterations * factor),
    )


def _split(job: Deconvolution, image: LinearImage, noise: NoiseModel) -> SplitMerge:
    from burst.deblur._split import split_solution

    job = replace(job, strength=job.strength * _PRIOR_SHARE)
    job.radiance(image.radiance)
    return replace(split_solution(job, image), noise=noise)
