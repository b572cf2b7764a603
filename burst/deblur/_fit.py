"""From the gyro log and the frames to the blur at every place: search the clock, refine, follow the scene, refine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import comb

import cv2
import numpy as np

from burst.deblur._model import KernelGrid
from burst.deblur._refine import Patches, Refinement, centred_trajectories, dct_basis, refine
from burst.deblur._robustness import agreed_share, weigh_blurred
from burst.deblur._search import search_calibration
from burst.deblur._spectra import SIDE, Spectra, choose_patches, cut_spectra, step_for
from burst.deblur._trajectories import (
    BlurTrajectories,
    Viewpoints,
    blur_length_px,
    drawn_kernel,
    node_points,
    steps_for,
)
from burst.imu import CalibrationSigmas, CameraPath, ClockSync
from burst.merge import WeightedFrame
from burst.motion import AlignedBurst
from burst.noise import NoiseModel

_MOST_REDUCED_CHI2 = 3.0
_LEAST_EVIDENCE, _LEAST_BLIND_EVIDENCE = 3.0, 50.0  # a free path gains up to 20 from aliased print alone
_PEAKEDNESS_PER_PAIR = 0.4
_PATCHES = 48
_NEAR_LOG, _FREE = 0.05, 0.2  # how far a path may bend, as a share of its length
_BLIND_ROUNDS = (2.5, 20), (1.5, 24), (1, _PATCHES)  # coarseness and patches
_STREAKED = 0.8
_MOST_STRAYED = 0.08
_LEAST_SIGMA_S, _WIDEST_SIGMA_S = 0.0004, 0.015  # of a clock offset that is reported


@dataclass(frozen=True, eq=False)
class BlurFit:
    sources: list[WeightedFrame]
    """The frames that take part, the reference first."""
    trajectories: BlurTrajectories
    kernel_sigma_px: list[float]
    """How far off each frame's kernels may still be."""
    kernels: KernelGrid
    reduced_chi2: float
    """What the kernels leave unexplained, where noise alone gives about 1."""
    evidence: float
    """Nats for each patch of each frame by which they beat no blur at all."""
    regularisation_scale: float = 1.0
    """A factor on the prior's strength, for kernels that are only roughly known."""
    follows_log: bool = False
    sync: ClockSync | None = None
    """Where the blur set the clock."""
    is_clock_guessed: bool = False
    """Whether only the direction of one frame's streaks placed it in the log."""

    @property
    def is_blind(self) -> bool:
        """Whether no log led to the kernels."""
        return self.kernels.gyro is None

    @property
    def explains_frames(self) -> bool:
        least = _LEAST_BLIND_EVIDENCE if self.is_blind else _LEAST_EVIDENCE
        return self.evidence > least and self.reduced_chi2 < _MOST_REDUCED_CHI2


class Estimator:
    """For the frames at `kept_indices` in the alignment, of which the reference is the first."""

    def __init__(self, aligned: AlignedBurst, kept_indices: list[int], noise: NoiseModel) -> None:
        self.aligned, self.kept_indices, self.noise = aligned, kept_indices, noise
        self.motion, self.reference = aligned.registration.motion, aligned.frames[kept_indices[0]]
        self.spacing_px, self.nodes = node_points(self.reference.frame.shape)
        self.at_nodes = Viewpoints(self.motion, self.nodes.reshape(-1, 2))
        self.by_streaks = False
        # The merge's own local flows and weights take a difference in blur for motion.
        self.sources = [
            WeightedFrame(
                aligned.frames[kept_index].frame, aligned.flows[kept_index].inverted(), self.reference.factor, None
            )
            for kept_index in kept_indices
        ]

    def may_mistake_pattern(self, path: CameraPath, *, has_log: bool) -> bool:
        """Tell whether kernels that are fitted without a known clock may imitate a pattern in the scene.

        A blur that the frames share is told by the scene's smooth spectrum. A pattern has none, so each pair of frames
        has to vouch for some of its peaks, by how the two differ. A log counts as one frame.
        """
        patches = Estimator(self.aligned, self.kept_indices[:1], self.noise)._patches(path, _PATCHES)
        pairs = comb(len(self.kept_indices) + has_log, 2)
        return patches is not None and patches.spectra.peakedness() > _PEAKEDNESS_PER_PAIR * pairs

    def from_log(self, path: CameraPath, sigmas: CalibrationSigmas) -> BlurFit | None:
        """Fit the blur, starting from the gyro's path.

        Returns None where the frames have no patch to judge a kernel by.
        """
        sync = self.aligned.registration.sync
        if not (patches := self._patches(path, _PATCHES if len(self.kept_indices) == 1 else _PATCHES // 2)):
            return None
        # A camera's denoising wipes out the fine pattern that a kernel leaves in the spectrum, but not its streaks.
        rendered = self.reference.frame.pixels.transfer == "srgb"
        self.by_streaks = rendered and len(self.kept_indices) == 1 and patches.spectra.streakiness() > _STREAKED
        if self.by_streaks and not (patches := self._patches(path, _PATCHES)):
            return None
        sigmas = replace(sigmas, offset_s=min(sync.sigma_s, 0.02), focal_share=0.05)
        rigid = refine(patches, path, sigmas, 0) if sync.calibration else search_calibration(patches, path, sigmas)
        gyro_trajectories = self._trajectories(
            path.with_calibration(replace(self.motion.calibration, offset_s=rigid.path.calibration.offset_s))
        )
        self._follow(self._trajectories(rigid.path))
        if not (patches := self._patches(rigid.path, _PATCHES)):
            return None
        fit = refine(patches, rigid.path, replace(sigmas, offset_s=0), _NEAR_LOG)  # bends would imitate another clock
        blur = self._blur(fit, patches.spectra, gyro_trajectories)
        if self.by_streaks:
            blur = replace(blur, regularisation_scale=1.5, is_clock_guessed=not self.aligned.prior.offset_is_known)
        strayed = np.linalg.norm(fit.path_coefficients, axis=(1, 2)).mean() / np.mean(
            [*map(fit.path.blur_px, self.kept_indices)]
        )
        if strayed > _MOST_STRAYED:
            return blur
        sigma_s = np.inf if self.by_streaks else float(np.hypot(rigid.offset_sigma_s, _LEAST_SIGMA_S))
        if sigma_s > min(sync.sigma_s / 2, _WIDEST_SIGMA_S) or (sync.calibration and blur.reduced_chi2 > 1):
            return replace(blur, follows_log=True)
        return replace(
            blur, follows_log=True, sync=replace(sync, calibration=fit.path.calibration, sigma_s=sigma_s, reason=None)
        )

    def from_frames(self, path: CameraPath) -> BlurFit | None:
        """Fit the blur from a mere guess at the `path`.

        Low frequencies come first, since they lead the right way from afar.
        """
        sigmas, fit = CalibrationSigmas(offset_s=0, focal_share=0, bias_rad_s=0, ois_gain=0), None
        self._follow(self._trajectories(path))
        for coarseness, count in _BLIND_ROUNDS:
            if not (patches := self._patches(path, count, coarseness, fit)):
                return None
            fit = refine(patches, path, sigmas, _FREE, fit.path_coefficients if fit else None)
        assert fit and patches
        return self._blur(fit, patches.spectra, None)

    def glance(self, path: CameraPath) -> tuple[float, float]:
        """Return the blur's length and the better patches' reduced chi², from the coarsest round of `from_frames`.

        Nothing is weighed or drawn, so it costs little at any size.
        """
        sigmas, (coarseness, count) = (
            CalibrationSigmas(offset_s=0, focal_share=0, bias_rad_s=0, ois_gain=0),
            _BLIND_ROUNDS[0],
        )
        if not (patches := self._patches(path, count, coarseness)):
            return 0.0, 0.0
        fit = refine(patches, path, sigmas, _FREE)
        misfits = fit.cost.reduced_chi2.sum(1) / np.maximum(fit.cost.freedom.sum(1), 1)
        return float(np.median(self._lengths_px(path, fit))), float(np.quantile(misfits, 0.1))

    def _lengths_px(self, path: CameraPath, fit: Refinement | None) -> np.ndarray:
        if fit is None:
            return np.array([path.blur_px(kept_index) for kept_index in self.kept_indices])
        centre = Viewpoints(self.motion, np.array([path.calibration.principal_point_px]))
        middle = centred_trajectories(centre, path, self.kept_indices, 32)
        return blur_length_px(middle[0] + dct_basis(fit.path_coefficients.shape[1], 32).T @ fit.path_coefficients)

    def _patches(
        self, path: CameraPath, most: int, coarseness: float = 1, fit: Refinement | None = None
    ) -> Patches | None:
        lengths_px = self._lengths_px(path, fit)
        coarseness *= 2 if self.by_streaks and lengths_px.max() < 60 else 1
        step_px = step_for(float(np.quantile(lengths_px, 0.8)), self.reference.frame.shape, coarseness)
        centres = choose_patches(self.reference.grey, self.reference.factor, step_px, most)
        spectra = replace(cut_spectra(self.sources, self.noise, centres, step_px), isotropic=self.by_streaks)
        spacing_px = step_px / (
            1 if len(self.kept_indices) > 1 else 2.5
        )  # one frame's clock shows only at its kernel's ends
        steps = max(
            20,
            int(lengths_px.max() / step_px),
            *(steps_for(path, kept_index, spacing_px) for kept_index in self.kept_indices),
        )
        return (
            Patches(spectra, Viewpoints(self.motion, spectra.points), self.kept_indices, steps)
            if len(spectra.points)
            else None
        )

    def _follow(self, trajectories: BlurTrajectories) -> None:
        self.sources = weigh_blurred(
            self.aligned, self.kept_indices, [s.frame for s in self.sources], trajectories, self.noise
        )

    def _trajectories(
        self, path: CameraPath, fit: Refinement | None = None, spectra: Spectra | None = None
    ) -> BlurTrajectories:
        found = []
        for blur_index, kept_index in enumerate(self.kept_indices):
            bent_px = (
                0
                if fit is None
                else 3
                * np.linalg.norm(fit.path_coefficients[blur_index], axis=1)
                @ np.arange(fit.path_coefficients.shape[1])
            )
            trajectory = self.at_nodes.trajectories(
                path, kept_index, steps_for(path, kept_index, 0.8) + min(int(bent_px), 200)
            )
            trajectory -= trajectory.mean(1, keepdims=True)
            if fit and spectra:
                trajectory += _corrections(fit, spectra, blur_index, self.nodes.reshape(-1, 2), trajectory.shape[1])
            found.append(trajectory.reshape(*self.nodes.shape[:2], -1, 2).astype(np.float32))
        # Flows lead to the centroid of the reference's blur; the result lies at the middle of its exposure.
        steps = found[0].shape[2]
        middle = found[0][:, :, [(steps - 1) // 2, steps // 2]].mean(2, keepdims=True)
        most_px = min(self.reference.frame.shape) / 2  # a fit gone astray must not ask for all the memory
        return BlurTrajectories(
            self.spacing_px, [(trajectory - middle).clip(-most_px, most_px) for trajectory in found]
        )

    def _blur(self, fit: Refinement, spectra: Spectra, gyro_trajectories: BlurTrajectories | None) -> BlurFit:
        trajectories = self._trajectories(fit.path, fit, spectra)
        self._follow(trajectories)
        reduced_chi2s = fit.cost.reduced_chi2.sum(0) / np.maximum(fit.cost.freedom.sum(0), 1)
        kernel_sigma_px = 0.04 + 0.2 * spectra.step_px * np.clip(reduced_chi2s - 1, 0, 3)
        if self.reference.frame.pixels.transfer == "srgb":  # a camera's sharpening and tone curve are no blur's doing
            kernel_sigma_px += 0.15 * spectra.step_px
        kernel_sigma_px[0] = min(
            kernel_sigma_px[0], 0.04 + 0.02 * trajectories.blur_px(0)
        )  # it has no error of registration
        indices = tuple(self.aligned.frames[kept_index].index for kept_index in self.kept_indices)
        kernels = kernel_grid(indices, self.reference.frame.shape, gyro_trajectories, trajectories)
        if len(self.kept_indices) > 2:
            agreed = agreed_share(self.sources, self.reference.grey.shape)
            trajectories = _spared(trajectories, agreed, self.reference.factor, self.nodes)
        return BlurFit(
            self.sources,
            trajectories,
            kernel_sigma_px.tolist(),
            kernels,
            float(np.median(reduced_chi2s)),
            _evidence(fit, spectra),
        )


def _evidence(fit: Refinement, spectra: Spectra) -> float:
    unblurred = spectra.cost(fit.local[:, :, :1], settle=8)
    return float(unblurred.nats.sum() - fit.cost.nats.sum()) / max(int((fit.cost.freedom > 0).sum()), 1)


def _spared(trajectories: BlurTrajectories, agreed: np.ndarray, factor: int, nodes: np.ndarray) -> BlurTrajectories:
    """Remove the blur where the other frames disagree with the reference.

    A subject moved there, and its blur is not the camera's.
    """
    x, y = np.moveaxis(nodes / factor, -1, 0).astype(np.float32)
    agreed = cv2.blur(agreed, (int(trajectories.spacing_px / factor) | 1,) * 2)
    trust = np.clip(cv2.remap(agreed, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE) / 0.4 - 0.5, 0, 1)
    own = trajectories.nodes[0]
    own = own + (1 - trust[..., None, None]) * (own.mean(2, keepdims=True) - own)
    return replace(trajectories, nodes=[own, *trajectories.nodes[1:]])


def kernel_grid(
    indices: tuple[int, ...], shape: tuple[int, int], gyro: BlurTrajectories | None, refined: BlurTrajectories
) -> KernelGrid:
    shares = np.array([1, 3, 5]) / 6
    places_px = np.stack(np.meshgrid(shares * shape[1], shares * shape[0]), -1)
    reach = int(max(gyro.reach_px() if gyro else 0, refined.reach_px())) + 2

    def drawn(trajectories: BlurTrajectories) -> np.ndarray:
        rows = [[trajectories.at(blur_index, row) for row in places_px] for blur_index in range(len(indices))]
        return np.array([[[drawn_kernel(trajectory, reach) for trajectory in row] for row in frame] for frame in rows])

    return KernelGrid(indices, places_px, drawn(gyro) if gyro else None, drawn(refined))


def _corrections(fit: Refinement, spectra: Spectra, blur_index: int, points: np.ndarray, steps: int) -> np.ndarray:
    """Return one frame's corrections to its trajectories, (points, steps, 2), with the patches' own spread between
    them.
    """
    distances = ((points[:, None] - spectra.points) ** 2).sum(2)
    width = max(SIDE * spectra.step_px / 3, np.sqrt(np.median(distances.min(1)))) ** 2
    certainty = 1 - 1 / (1 + fit.cost.curvature[:, blur_index] * (0.05 * spectra.step_px) ** 2)
    shares = certainty / (1 + distances / width) ** 3 + 1e-30
    local = np.tensordot(shares / shares.sum(1, keepdims=True), fit.local[:, blur_index], 1)
    coefficients = fit.path_coefficients[blur_index] + np.pad(
        local, ((0, 0), (0, fit.path_coefficients.shape[1] - local.shape[1]), (0, 0))
    )
    return dct_basis(fit.path_coefficients.shape[1], steps).T @ coefficients
