"""From the gyro log and the frames to the blur at every place: search the clock, refine, follow the scene, refine."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst.deblur._agree import agreed_share, weigh_blurred
from burst.deblur._model import KernelGrid
from burst.deblur._refine import Patches, Refinement, centred_trails, refine, waves
from burst.deblur._search import search_rig
from burst.deblur._spectra import SIDE, Spectra, choose_patches, cut_spectra, step_for
from burst.deblur._trails import Trails, Viewpoints, drawn_kernel, node_points, steps_for, streak_px
from burst.imu import CameraPath, ClockSync
from burst.merge import Merger, Source
from burst.motion import Alignment, RigDoubt
from burst.noise import NoiseModel

_LEAST_EVIDENCE, _MOST_MISFIT = 3.0, 3.0
_PATCHES = 48
_NEAR_LOG, _FREE = 0.05, 0.2  # how far a path may bend, as a share of its length
_BLIND_ROUNDS = (2.5, 20), (1.5, 24), (1, _PATCHES)  # coarseness and patches
_STREAKED = 0.8
_MOST_STRAYED = 0.08
_LEAST_SIGMA_S, _WIDEST_SIGMA_S = 0.0004, 0.015  # of a clock offset that is reported


@dataclass(frozen=True, eq=False)
class Blur:
    sources: list[Source]
    """The frames that take part, the reference first."""
    trails: Trails
    slips_px: list[float]
    """How far off each frame's kernels may still be."""
    kernels: KernelGrid
    misfit: float
    """What the kernels leave unexplained, where noise alone gives about 1."""
    evidence: float
    """Nats for each patch of each frame by which they beat no blur at all."""
    caution: float = 1.0
    """A factor on the prior's strength, for kernels that are only roughly known."""
    follows_log: bool = False
    sync: ClockSync | None = None
    """Where the blur set the clock."""

    @property
    def explains_frames(self) -> bool:
        return self.evidence > _LEAST_EVIDENCE and self.misfit < _MOST_MISFIT


class Estimator:
    """For the frames at `places` in the alignment, of which the reference is the first."""

    def __init__(self, alignment: Alignment, merger: Merger, places: list[int], noise: NoiseModel) -> None:
        self.alignment, self.places, self.noise = alignment, places, noise
        self.motion, self.reference = alignment.registration.motion, alignment.shots[places[0]]
        self.spacing_px, self.nodes = node_points(merger.shape)
        self.at_nodes = Viewpoints(self.motion, self.nodes.reshape(-1, 2))
        self.by_streaks = False
        # The merge's own local flows and weights take a difference in blur for motion.
        self.sources = [
            Source(merger.sources[place].frame, alignment.flows[place].inverted(), self.reference.factor, None)
            for place in places
        ]

    def from_log(self, path: CameraPath, doubt: RigDoubt) -> Blur | None:
        """None where the frames have no patch to judge a kernel by."""
        sync = self.alignment.registration.sync
        if not (patches := self._patches(path, _PATCHES if len(self.places) == 1 else _PATCHES // 2)):
            return None
        # A camera's denoising wipes out the fine pattern that a kernel leaves in the spectrum, but not its streaks.
        rendered = self.reference.frame.pixels.transfer == "srgb"
        self.by_streaks = rendered and len(self.places) == 1 and patches.spectra.streakiness() > _STREAKED
        if self.by_streaks and not (patches := self._patches(path, _PATCHES)):
            return None
        doubt = replace(doubt, offset_s=min(sync.sigma_s, 0.02), focal_share=0.05)
        rigid = refine(patches, path, doubt, 0) if sync.rig else search_rig(patches, path, doubt)
        gyro_trails = self._trails(path.with_rig(replace(self.motion.rig, offset_s=rigid.path.rig.offset_s)))
        self._follow(self._trails(rigid.path))
        if not (patches := self._patches(rigid.path, _PATCHES)):
            return None
        fit = refine(patches, rigid.path, replace(doubt, offset_s=0), _NEAR_LOG)  # bends would imitate another clock
        blur = replace(self._blur(fit, patches.spectra, gyro_trails), caution=1.5 if self.by_streaks else 1.0)
        strayed = np.linalg.norm(fit.bends, axis=(1, 2)).mean() / np.mean([*map(fit.path.blur_px, self.places)])
        if strayed > _MOST_STRAYED:
            return blur
        sigma_s = np.inf if self.by_streaks else float(np.hypot(rigid.offset_sigma_s, _LEAST_SIGMA_S))
        if sigma_s > min(sync.sigma_s / 2, _WIDEST_SIGMA_S) or (sync.rig and blur.misfit > 1):
            return replace(blur, follows_log=True)
        return replace(blur, follows_log=True, sync=replace(sync, rig=fit.path.rig, sigma_s=sigma_s, reason=None))

    def from_frames(self, path: CameraPath) -> Blur | None:
        """With only a guess at the `path`. Low frequencies come first, since they lead the right way from afar."""
        doubt, fit = RigDoubt(offset_s=0, focal_share=0, bias_rad_s=0, stabilised=0), None
        self._follow(self._trails(path))
        for coarseness, count in _BLIND_ROUNDS:
            if not (patches := self._patches(path, count, coarseness, fit)):
                return None
            fit = refine(patches, path, doubt, _FREE, fit.bends if fit else None)
        assert fit and patches
        return self._blur(fit, patches.spectra, None)

    def _patches(
        self, path: CameraPath, most: int, coarseness: float = 1, fit: Refinement | None = None
    ) -> Patches | None:
        lengths_px = np.array([path.blur_px(place) for place in self.places])
        if fit:
            middle = centred_trails(
                Viewpoints(self.motion, np.array([path.rig.principal_point_px])), path, self.places, 32
            )
            lengths_px = streak_px(middle[0] + waves(fit.bends.shape[1], 32).T @ fit.bends)
        coarseness *= 2 if self.by_streaks and lengths_px.max() < 60 else 1
        step_px = step_for(float(np.quantile(lengths_px, 0.8)), self.reference.frame.shape, coarseness)
        centres = choose_patches(self.reference.grey, self.reference.factor, step_px, most)
        spectra = replace(cut_spectra(self.sources, self.noise, centres, step_px), isotropic=self.by_streaks)
        spacing_px = step_px / (1 if len(self.places) > 1 else 2.5)  # one frame's clock shows only at its kernel's ends
        steps = max(20, int(lengths_px.max() / step_px), *(steps_for(path, place, spacing_px) for place in self.places))
        return (
            Patches(spectra, Viewpoints(self.motion, spectra.points), self.places, steps)
            if len(spectra.points)
            else None
        )

    def _follow(self, trails: Trails) -> None:
        self.sources = weigh_blurred(self.alignment, self.places, [s.frame for s in self.sources], trails, self.noise)

    def _trails(self, path: CameraPath, fit: Refinement | None = None, spectra: Spectra | None = None) -> Trails:
        found = []
        for order, place in enumerate(self.places):
            bent_px = 0 if fit is None else 3 * np.linalg.norm(fit.bends[order], axis=1) @ np.arange(fit.bends.shape[1])
            trail = self.at_nodes.trails(path, place, steps_for(path, place, 0.8) + min(int(bent_px), 200))
            trail -= trail.mean(1, keepdims=True)
            if fit and spectra:
                trail += _corrections(fit, spectra, order, self.nodes.reshape(-1, 2), trail.shape[1])
            found.append(trail.reshape(*self.nodes.shape[:2], -1, 2).astype(np.float32))
        # Flows lead to the centroid of the reference's blur; the result lies at the middle of its exposure.
        steps = found[0].shape[2]
        middle = found[0][:, :, [(steps - 1) // 2, steps // 2]].mean(2, keepdims=True)
        most_px = min(self.reference.frame.shape) / 2  # a fit gone astray must not ask for all the memory
        return Trails(self.spacing_px, [(trail - middle).clip(-most_px, most_px) for trail in found])

    def _blur(self, fit: Refinement, spectra: Spectra, gyro_trails: Trails | None) -> Blur:
        trails = self._trails(fit.path, fit, spectra)
        self._follow(trails)
        unblurred = spectra.cost(fit.local[:, :, :1], settle=8)
        evidence = (unblurred.nats.sum() - fit.cost.nats.sum()) / max(np.count_nonzero(fit.cost.freedom > 0), 1)
        misfits = fit.cost.misfit.sum(0) / np.maximum(fit.cost.freedom.sum(0), 1)
        slips_px = 0.04 + 0.2 * spectra.step_px * np.clip(misfits - 1, 0, 3)
        if self.reference.frame.pixels.transfer == "srgb":  # a camera's sharpening and tone curve are no blur's doing
            slips_px += 0.15 * spectra.step_px
        slips_px[0] = min(slips_px[0], 0.04 + 0.02 * trails.blur_px(0))  # it has no error of registration
        indices = tuple(self.alignment.shots[place].index for place in self.places)
        kernels = _kernel_grid(indices, self.reference.frame.shape, gyro_trails, trails)
        if len(self.places) > 2:
            agreed = agreed_share(self.sources, self.reference.grey.shape)
            trails = _spared(trails, agreed, self.reference.factor, self.nodes)
        return Blur(self.sources, trails, slips_px.tolist(), kernels, float(np.median(misfits)), float(evidence))


def _spared(trails: Trails, agreed: np.ndarray, factor: int, nodes: np.ndarray) -> Trails:
    """Where the other frames disown the reference, a subject moved. Its blur is not the camera's, and is left alone."""
    x, y = np.moveaxis(nodes / factor, -1, 0).astype(np.float32)
    agreed = cv2.blur(agreed, (int(trails.spacing_px / factor) | 1,) * 2)
    trust = np.clip(cv2.remap(agreed, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE) / 0.4 - 0.5, 0, 1)
    own = trails.nodes[0]
    own = own + (1 - trust[..., None, None]) * (own.mean(2, keepdims=True) - own)
    return replace(trails, nodes=[own, *trails.nodes[1:]])


def _kernel_grid(indices: tuple[int, ...], shape: tuple[int, int], gyro: Trails | None, refined: Trails) -> KernelGrid:
    shares = np.array([1, 3, 5]) / 6
    places_px = np.stack(np.meshgrid(shares * shape[1], shares * shape[0]), -1)
    reach = int(max(gyro.reach_px() if gyro else 0, refined.reach_px())) + 2

    def drawn(trails: Trails) -> np.ndarray:
        rows = [[trails.at(order, row) for row in places_px] for order in range(len(indices))]
        return np.array([[[drawn_kernel(trail, reach) for trail in row] for row in frame] for frame in rows])

    return KernelGrid(indices, places_px, drawn(gyro) if gyro else None, drawn(refined))


def _corrections(fit: Refinement, spectra: Spectra, order: int, points: np.ndarray, steps: int) -> np.ndarray:
    """(points, steps, 2): one frame's bends, with the patches' own spread between them."""
    distances = ((points[:, None] - spectra.points) ** 2).sum(2)
    width = max(SIDE * spectra.step_px / 3, np.sqrt(np.median(distances.min(1)))) ** 2
    certainty = 1 - 1 / (1 + fit.cost.curvature[:, order] * (0.05 * spectra.step_px) ** 2)
    shares = certainty / (1 + distances / width) ** 3 + 1e-30
    local = np.tensordot(shares / shares.sum(1, keepdims=True), fit.local[:, order], 1)
    coefficients = fit.bends[order] + np.pad(local, ((0, 0), (0, fit.bends.shape[1] - local.shape[1]), (0, 0)))
    return waves(fit.bends.shape[1], steps).T @ coefficients
