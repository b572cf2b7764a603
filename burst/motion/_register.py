"""Registers a decoded burst: chooses the reference, drops outlier frames, evens out exposure and finds the motion."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst._shared.options import by_preset, check_choice
from burst._shared.parallel import parallel_map, use_threads
from burst.imu import CameraPrior, camera_prior
from burst.motion._aligned import AlignedBurst
from burst.motion._coarse import align_coarsely
from burst.motion._exposure import guess_exposures, light_levels
from burst.motion._flow import FlowField, flow_from_reference
from burst.motion._logs import Logs
from burst.motion._model import GlobalMotion
from burst.motion._patches import Plane
from burst.motion._refine import refine_motion
from burst.motion._repeats import repeated_frames
from burst.motion._select import compare_with_reference, sharpness
from burst.motion._tracks import SqrtTransform, textured_points
from burst.sensor import DecodedBurst, DecodedFrame


@dataclass(frozen=True)
class _Settings:
    n_patches: int
    passes: int
    """How often the patches are tracked again from the improved motion."""


_SETTINGS = by_preset(fast=_Settings(300, 1), balanced=_Settings(800, 2), best=_Settings(3000, 3))


@use_threads()
def register(
    decoded: DecodedBurst, *, prior: CameraPrior | None = None, reference: int | None = None, preset: str = "balanced"
) -> AlignedBurst:
    """Register every frame to a reference frame, using the gyro log where it fits the images.

    `reference` is an index in the capture; by default it is the one given to `decode`, or else the sharpest frame.
    `prior` is what is known of the camera; by default, what its files say. Frames that do not match the reference
    are listed in the result's `skipped`, with the reason.
    """
    settings, prior = _SETTINGS[preset], prior or camera_prior(decoded.capture)
    if (reference := decoded.reference if reference is None else reference) is not None:
        check_choice("reference", reference, decoded.indices)
    decoded = _without_repeats(decoded, reference)
    levels = light_levels(decoded.frames)
    if reference is not None:
        return _registered(decoded, levels, decoded.indices.index(reference), prior, settings)
    scores = sharpness(decoded.frames, levels)
    aligned = _registered(decoded, levels, int(scores.argmax()), prior, settings)

    # Once the clocks agree, the gyro may know a frame that looks as sharp and is much stiller.
    if path := aligned.registration.motion.path:
        positions = [decoded.indices.index(index) for index in aligned.indices]
        blur_px = np.array([path.blur_px(kept_index) for kept_index in range(len(positions))])
        stillest = int(np.where(scores[positions] > 0.95 * scores.max(), blur_px, np.inf).argmin())
        if 0 < blur_px[stillest] < 0.6 * blur_px[aligned.kept_reference] - 1:
            return _registered(decoded, levels, positions[stillest], prior, settings)
    return aligned


def with_motion_from(aligned: AlignedBurst, frames: list[DecodedFrame]) -> AlignedBurst:
    """Return the burst with its motion found anew, on cleaner copies of its frames."""
    if (tracks := aligned.registration.tracks) is None:
        return aligned
    reference, logs = aligned.kept_reference, Logs(aligned.capture, np.array(aligned.indices), aligned.prior)
    planes, transform = [Plane(each.frame.patches, each.frame.shape) for each in frames], _transform(frames, reference)
    coarse = align_coarsely([each.grey for each in frames], frames[0].factor, transform, logs, reference)
    registration = refine_motion(planes, tracks.points, transform, coarse, logs, _SETTINGS["balanced"].passes)
    return replace(aligned, registration=registration, flows=_flows(registration.motion))


def _transform(frames: list[DecodedFrame], position: int) -> SqrtTransform:
    return SqrtTransform.for_frame(frames[position].grey, white=min(each.frame.gain for each in frames))


def _flows(motion: GlobalMotion) -> list[FlowField]:
    return parallel_map(lambda kept_index: flow_from_reference(motion, kept_index), range(len(motion.corrections)))


def _without_repeats(decoded: DecodedBurst, reference: int | None) -> DecodedBurst:
    repeats, frames = repeated_frames(decoded.frames, reference), decoded.capture.frames
    skipped = decoded.skipped | {index: f"it repeats {frames[original].name}" for index, original in repeats.items()}
    return replace(decoded, frames=[each for each in decoded.frames if each.index not in repeats], skipped=skipped)


def _registered(
    decoded: DecodedBurst, levels: np.ndarray, position: int, prior: CameraPrior, settings: _Settings
) -> AlignedBurst:
    """Register to the frame at this `position` among the decoded ones, whose exposures are `levels`."""
    guesses = guess_exposures(decoded.frames, levels, position)
    frames = [guess.of_frame(each) for each, guess in zip(decoded.frames, guesses, strict=True)]
    grey, factor = frames[position].grey, frames[position].factor
    transform = _transform(frames, position)
    logs = Logs(decoded.capture, np.array(decoded.indices), prior)
    coarse = align_coarsely([each.grey for each in frames], factor, transform, logs, position)
    exposures, outlier_frames = compare_with_reference(decoded.frames, guesses, coarse.motion)
    skipped = decoded.skipped | {frames[at].index: reason for at, reason in outlier_frames.items()}
    kept = [at for at in range(len(frames)) if at not in outlier_frames]
    frames = parallel_map(lambda at: exposures[at].of_frame(decoded.frames[at]), kept)

    planes = [Plane(each.frame.patches, each.frame.shape) for each in frames]
    points = textured_points(transform(grey), factor, 1, settings.n_patches)
    logs = replace(logs, indices=logs.indices[kept])
    registration = refine_motion(planes, points, transform, coarse.take(kept), logs, settings.passes)
    flows = _flows(registration.motion)
    return AlignedBurst(
        capture=decoded.capture, skipped=skipped, prior=prior, frames=frames, registration=registration, flows=flows
    )
