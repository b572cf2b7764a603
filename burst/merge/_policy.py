"""Chooses how a burst is fused: the grid to solve on, how hard to iterate, and where the noise sample comes from.

The thresholds were set on simulated bursts; `benchmarks/quality.py` and `benchmarks/choices.py` measure their effect.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst._shared.options import check_choice
from burst._shared.parallel import Tile, parallel_map, use_threads
from burst.merge._cross_validate import held_out_error
from burst.merge._groups import are_even, split
from burst.merge._highlights import HighlightLayer
from burst.merge._layers import split_layers
from burst.merge._plan import MergePlan
from burst.merge._root_curve import RootCurve
from burst.merge._settings import SETTINGS, MergeSettings
from burst.merge._weigh import WeightedBurst
from burst.noise import fit_vst

_RESOLVED = 0.66
"""Of the coarse grid's error. Noise alone gives about 0.8; in simulated bursts the finer grid then gains nothing."""
_SHARPENED = 0.75
"""Of a kernel mean's error, for iterating. An ordinary dim scene gives 0.8 to 0.9 and gains little; print gives 0.6."""
_FEW_FRAMES = 4  # they leave the finer grid more to fill in, and each step costs less
# The light of the scene's detail over its mean light, from which it is lights in the dark, and lights on black.
_LIGHTS, _ON_BLACK = 1.5, 4.0
# Of the merge, in the light that the scene's detail has.
_DIM_SNR = 3.0  # below it, a directional demosaic follows the noise
_HIGH_SNR = 25.0  # above it, resolution limits the result more than noise does
# Of `MergePlan.subpixel_coherence`.
_SPARSE = 0.2  # the samples leave gaps, which a kernel mean would blur
_SHARED_NOISE = 0.3  # too few distinct offsets to give two halves that differ by all the noise
_TRIPOD = 0.45  # the frames all but repeat one mosaic
_UNRESOLVABLE = 0.9  # too few to resolve aliasing


@use_threads()
def plan(weighted: WeightedBurst, *, scale: int = 1, preset: str = "balanced") -> MergePlan:
    """Choose the estimator that suits this burst, from its noise and from how its frames' samples interleave.

    A `scale` of 2 asks for twice the width and height.
    """
    check_choice("scale", scale, (1, 2))
    (lowest, _), *higher = split_layers(weighted)
    highlights = tuple(
        HighlightLayer(_plan_layer(layer, scale, preset), floor, unit)
        for (layer, unit), floor in zip(higher, weighted.template.exposure_whites, strict=False)
    )
    merged, reference = _plan_layer(lowest, scale, preset), lowest.frames[lowest.kept_reference]
    if len(lowest.frames) > 1:
        alone = _plan_layer(
            replace(lowest, frames=[reference.scaled(1 / reference.full_weight)], kept_reference=0), scale, preset
        )
        merged = replace(merged, alone=alone)
    return replace(merged, highlights=highlights)


def _plan_layer(weighted: WeightedBurst, scale: int, preset: str) -> MergePlan:
    settings, sources, noise, level = SETTINGS[preset], weighted.frames, weighted.noise, weighted.mean_radiance
    reference = sources[weighted.kept_reference].frame
    vst = fit_vst(noise, np.array(reference.pixels.neutral), reference.density, level, len(sources))
    lit = weighted.detail_radiance
    snr = lit / np.sqrt(noise.variance(lit) / sum(source.precision for source in sources))
    uneven = not are_even(sources, split(sources, weighted.kept_reference))
    high_snr = bool(reference.is_mosaic and snr > _HIGH_SNR)
    coarse = MergePlan(
        scale=scale,
        sources=sources,
        kept_reference=weighted.kept_reference,
        noise=noise,
        vst=vst,
        template=weighted.template,
        n_patches=settings.n_patches,
        draws_noise=uneven or not noise.is_measured,  # the halves would differ by some of the scene too
        high_snr=high_snr,
    )
    if scale == 2:
        steps = (7 if high_snr and len(sources) > _FEW_FRAMES else 10) + sum(settings.least_cg_iterations) // 2
        return replace(coarse, supersampling=2, cg_iterations=(steps,), demosaics=high_snr)
    if not reference.is_mosaic:
        return coarse
    has_lights = lit > _LIGHTS * level and not high_snr and coarse.subpixel_coherence <= _TRIPOD
    coarse = _for_lights(coarse, settings) if has_lights else _for_mosaic(coarse, float(snr), settings)
    if len(sources) == 1:
        return coarse
    curve = RootCurve.fitted(noise, vst.neutral, sources)
    if (coarse.demosaics or has_lights) and coarse.cg_iterations:
        coarse = replace(coarse, curve=curve)
    if not settings.cross_validates:
        return coarse
    if not coarse.cg_iterations and not coarse.demosaics:
        iterated = replace(coarse, cg_iterations=(settings.most_cg_steps,))
        return iterated if _held_out_ratio(iterated, coarse, weighted.detailed, curve) < _SHARPENED else coarse
    if not high_snr or coarse.subpixel_coherence >= _UNRESOLVABLE:
        return coarse
    iterations = (8, 8, 8) if len(sources) <= _FEW_FRAMES else (4, 4, *settings.least_cg_iterations[1:])
    fine = replace(coarse, supersampling=2, cg_iterations=iterations, curve=curve)
    # The coarse grid rings into the black beside lights, too faintly for one frame to show, but not for the photo.
    is_on_black = lit > _ON_BLACK * level
    return fine if is_on_black or _held_out_ratio(fine, coarse, weighted.detailed, curve) < _RESOLVED else coarse


def _for_mosaic(plan: MergePlan, snr: float, settings: MergeSettings) -> MergePlan:
    """Set the iterations: the higher the SNR and the sparser the samples, the more a sharp regression is worth."""
    coherence = plan.subpixel_coherence
    steps = 4 if plan.high_snr else 2 if snr > 0.6 * _HIGH_SNR or coherence > _SPARSE else 0
    iterations = max(settings.least_cg_iterations, (min(steps, settings.most_cg_steps),) * (steps > 0), key=sum)
    if coherence > _TRIPOD:  # fitting the samples again would only trade the missing colours for smoothness
        iterations = () if snr > _DIM_SNR else (4,)
    # Where frames sample alike, much of the noise is in the estimate that both halves share.
    shared = coherence > (_TRIPOD if plan.high_snr else _SHARED_NOISE)
    return replace(plan, cg_iterations=iterations, demosaics=steps > 0, draws_noise=plan.draws_noise or shared)


def _for_lights(plan: MergePlan, settings: MergeSettings) -> MergePlan:
    """Iterate for lights in the dark. A mean rings beside them, and a directional demosaic follows the dark's noise."""
    iterations = max(settings.least_cg_iterations, (settings.most_cg_steps,), key=sum)
    return replace(
        plan, cg_iterations=iterations, draws_noise=plan.draws_noise or plan.subpixel_coherence > _SHARED_NOISE
    )


def _held_out_ratio(costly: MergePlan, cheap: MergePlan, probes: tuple[Tile, ...], curve: RootCurve) -> float:
    """Return one plan's error over another's, in predicting a frame that neither has seen."""
    errors = parallel_map(lambda at: [held_out_error(each, at, curve) for each in (costly, cheap)], probes)
    return (sum(each[0] for each in errors) + 1e-20) / (sum(each[1] for each in errors) + 1e-20)
