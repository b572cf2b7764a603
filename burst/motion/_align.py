"""From decoded frames to an aligned burst: choose the reference, drop strangers, even out exposure, register."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.imu import Rig, shutter_of
from burst.motion._coarse import align_coarsely
from burst.motion._flow import FlowField, flow_from_reference
from burst.motion._patches import Plane
from burst.motion._prior import RigDoubt
from burst.motion._register import Logs, Registration, register
from burst.motion._select import compare_with_reference, light_levels, sharpness
from burst.motion._tracks import Tone, textured_points
from burst.sensor import Shot
from capture_format import Burst


@dataclass(frozen=True, eq=False)
class Alignment:
    shots: list[Shot]
    """The frames that belong, all in the reference's radiance. Everything here is indexed by place in this list."""
    registration: Registration
    flows: list[FlowField]
    """From the reference to each frame, by the global motion."""
    dropped: dict[int, str]
    """By index in the capture, why the others were left out."""

    @property
    def reference(self) -> int:
        return self.registration.motion.reference


def stated_doubt(capture: Burst) -> RigDoubt:
    """Wider for whatever the files do not say."""
    doubt = RigDoubt() if capture.camera.focal_px else RigDoubt(focal_share=0.3)
    return replace(doubt, readout_s=0.012) if capture.camera.readout_ns is None else doubt


def align(
    capture: Burst,
    shots: Sequence[Shot],
    rig: Rig,
    doubt: RigDoubt,
    *,
    reference: int | None = None,
    patches: int = 1000,
    passes: int = 2,
) -> Alignment:
    """`reference` is a place in `shots`. The fine registration makes `passes` passes over so many `patches`."""
    levels = light_levels(shots)
    scores = sharpness(shots, levels) if reference is None else None
    chosen = reference if scores is None else int(scores.argmax())
    assert chosen is not None
    alignment = _align_to(capture, shots, levels, chosen, rig, doubt, patches, passes)

    # Once the clocks agree, the gyro may know a frame that looks as sharp and is much stiller.
    if scores is not None and (path := alignment.registration.motion.path):
        places = [[shot.index for shot in shots].index(shot.index) for shot in alignment.shots]
        blur_px = np.array([path.blur_px(frame) for frame in range(len(places))])
        stillest = int(np.where(scores[places] > 0.95 * scores.max(), blur_px, np.inf).argmin())
        if 0 < blur_px[stillest] < 0.6 * blur_px[alignment.reference] - 1:
            return _align_to(capture, shots, levels, places[stillest], rig, doubt, patches, passes)
    return alignment


def _align_to(
    capture: Burst,
    shots: Sequence[Shot],
    levels: np.ndarray,
    reference: int,
    rig: Rig,
    doubt: RigDoubt,
    patches: int,
    passes: int,
) -> Alignment:
    shots = [shot.scaled(float(levels[reference] / level)) for shot, level in zip(shots, levels, strict=True)]
    grey, factor = shots[reference].grey, shots[reference].factor
    toe = 0.3 * max(cv2.mean(grey)[0], 1e-4)
    tone = Tone(toe, white=max(min(shot.frame.gain for shot in shots), 4 * toe))
    motion = align_coarsely([shot.grey for shot in shots], factor, tone, rig, reference)
    gains, strangers = compare_with_reference(shots, motion)
    dropped = {shots[place].index: reason for place, reason in strangers.items()}
    kept = [place for place in range(len(shots)) if place not in strangers]
    shots = [shots[place].scaled(float(gains[place])) for place in kept]
    motion = replace(motion, reference=kept.index(reference), corrections=motion.corrections[kept])

    planes = [Plane(shot.frame.squares, shot.frame.shape) for shot in shots]
    points = textured_points(tone(grey), factor, 1, patches)
    registration = register(planes, points, tone, motion, _logs(capture, shots, doubt), passes)
    flows = parallel_map(lambda place: flow_from_reference(registration.motion, place), range(len(shots)))
    return Alignment(shots, registration, flows, dropped)


def _logs(capture: Burst, shots: Sequence[Shot], doubt: RigDoubt) -> Logs | str:
    if capture.gyro is None:
        return "there is no gyro log"
    if (shutter := shutter_of(capture)) is None:
        return "the frames have no timestamps; --timestamps or --fps gives them"
    return Logs(capture.gyro, capture.accel, shutter.take(np.array([shot.index for shot in shots])), doubt)
