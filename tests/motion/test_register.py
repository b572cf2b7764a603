"""Planted motion and planted clocks come back."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from skimage import data

import burst
from burst.motion import register
from burst.motion._candidates import Candidates
from burst.motion._search import Spectra, likeliest_first
from burst.sensor import decode
from capture_format import Burst, Frame, Pixels

POINTS = np.stack(np.meshgrid(np.linspace(20, 300, 9), np.linspace(20, 220, 7)), -1).reshape(-1, 2)


def registered(capture):
    return register(decode(capture), reference=0).registration


def flow_error_px(registration, simulation, points=POINTS):
    errors = registration.motion.positions(points) - simulation.truth.track(points)
    return np.sqrt((errors[1:] ** 2).sum(-1).mean())


def with_gyro(capture, **changes):
    return replace(capture, gyro=replace(capture.gyro, **changes))


def test_a_five_pixel_shift_under_heavy_noise():
    """The experiment of Karam 2019, section 10.2."""
    rng, photo = np.random.default_rng(0), data.astronaut().astype(np.float32)

    def frame(left):
        noisy = (photo[:, left : left + 500] + rng.normal(0, 30, (512, 500, 3))).clip(0, 255).astype(np.uint8)
        return Frame(name=f"{left}.png", read=lambda: Pixels(data=noisy))

    result = burst.process(Burst(frames=(frame(5), frame(0)), width=500, height=512), reference=0, denoise="none")
    assert result.flow(1).mean((0, 1)) == pytest.approx((5, 0), abs=0.05)
    x, y, w = np.array(result.summary["frames"][1]["homography"]) @ [250, 256, 1]
    assert (x / w, y / w) == pytest.approx((255, 256), abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"offset_ms": -195.0},
        {"offset_ms": 190.0, "format": "jpeg"},
        {"offset_ms": 3.6e6},
        {"facing": "front", "sensor_orientation": 270, "cfa": "GBRG"},
        {"sensor_orientation": 0, "focal_error": 0.05, "mount_deg": (0.5, -0.5, 0.3)},
        {"stabilisation": 0.8, "shake_rad_s": 0.15},
        {"frames": 24},
    ],
    ids=str,
)
def test_offset_and_flow(shoot, options):
    simulation = shoot(**options)
    registration = registered(simulation.capture)
    assert registration.sync.calibration.offset_s * 1e3 == pytest.approx(simulation.truth.offset_ms, abs=0.5)
    assert flow_error_px(registration, simulation) < 0.05
    assert not any("gyro's" in note for note in registration.sync.notes)  # the stated axes fitted
    assert registration.residuals_px[-1].max() < 1e-4 < registration.residuals_px[0].max()


def test_the_gyro_helps_in_the_dark(shoot):
    simulations = [shoot(noise=0.15, seed=seed) for seed in range(3)]
    fused = [flow_error_px(registered(each.capture), each) for each in simulations]
    alone = [flow_error_px(registered(replace(each.capture, gyro=None)), each) for each in simulations]
    assert np.mean(fused) < 0.75 * np.mean(alone)


def test_axes_unit_and_focal_length_are_worked_out(shoot):
    simulation = shoot(frames=12, shake_rad_s=0.15, focal_px=400.0)
    capture = simulation.capture
    capture = with_gyro(capture, values=np.degrees(capture.gyro.values[:, [1, 2, 0]]), units_known=False)
    sync = registered(replace(capture, camera=replace(capture.camera, focal_px=None))).sync
    assert sync.calibration.offset_s == pytest.approx(0.012, abs=0.0005)
    assert sync.calibration.focal_px == pytest.approx(400, rel=0.1)
    assert "deg/s" in sync.notes[0]


def test_a_gap_in_the_log_frees_the_frames_in_it(shoot):
    simulation = shoot(frames=12)
    gyro, frames = simulation.capture.gyro, simulation.capture.frames
    keep = (gyro.timestamp_ns < frames[4].timestamp_ns) | (gyro.timestamp_ns > frames[7].timestamp_ns)
    registration = registered(
        with_gyro(simulation.capture, timestamp_ns=gyro.timestamp_ns[keep], values=gyro.values[keep])
    )
    assert registration.sync.calibration.offset_s == pytest.approx(0.012, abs=0.001)
    assert flow_error_px(registration, simulation) < 0.06


@pytest.mark.parametrize("seed", range(1, 9))
def test_another_recordings_log_is_refused_at_no_cost(shoot, seed):
    capture = shoot().capture
    foreign = registered(replace(capture, gyro=shoot(seed=seed, size=(32, 32)).capture.gyro))
    assert foreign.sync.calibration is None and "another recording" in foreign.sync.reason
    alone = registered(replace(capture, gyro=None))
    np.testing.assert_allclose(foreign.motion.corrections, alone.motion.corrections, atol=1e-6)


@pytest.mark.parametrize("options", [{"shake_rad_s": 0.0}, {"shake_rad_s": 0.0, "pan_rad_s": (0.0, 0.2, 0.0)}], ids=str)
def test_a_still_or_steady_camera_is_refused(shoot, options):
    assert "still or turned steadily" in registered(shoot(**options).capture).sync.reason


def test_stated_deviations_are_honest(shoot):
    simulations = [shoot(seed=seed, noise=0.04, gyro_noise_rad_s=0.005) for seed in range(16)]
    registrations = [registered(each.capture) for each in simulations]
    scores = np.array([(each.sync.calibration.offset_s - 0.012) / each.sync.sigma_s for each in registrations])
    everywhere = np.mgrid[0:321:20, 0:241:20].reshape(2, -1).T
    errors = [flow_error_px(*pair, everywhere) for pair in zip(registrations, simulations, strict=True)]
    predicted = [np.sqrt(np.mean(each.sigma_px[1:] ** 2)) for each in registrations]
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.5
    assert 0.67 < np.mean(errors) / np.mean(predicted) < 1.5


def test_gravity_points_down(shoot):
    simulation = shoot()
    gravity = registered(simulation.capture).accelerometer.gravity_m_s2
    assert gravity / 9.81 == pytest.approx(simulation.truth.gravity_cam, abs=0.03)


def test_the_sharpest_frame_is_the_reference(shoot):
    capture = shoot(format="jpeg", noise=0.01).capture

    def softened(frame):
        pixels = frame.read()
        return replace(frame, read=lambda: replace(pixels, data=cv2.GaussianBlur(pixels.data, (0, 0), 1.0)))

    frames = tuple(frame if index == 6 else softened(frame) for index, frame in enumerate(capture.frames))
    assert burst.process(replace(capture, frames=frames), deblur="off", denoise="none").summary["reference"] == 6


@pytest.mark.parametrize(("photo", "seed", "k1"), [("rocket", 0, 0), ("rocket", 6, 0), ("astronaut", 3, -2.5)])
def test_a_lens_is_bent_only_where_the_frames_show_it(shoot, photo, seed, k1):
    simulation = shoot(photo, noise=0.03, seed=seed, k1=k1)
    aligned = register(decode(simulation.capture, reference=0))
    errors_px = np.array([aligned.flow(index) for index in aligned.indices]) - simulation.truth.flow(0)
    assert any(aligned.registration.motion.calibration.barrel) == bool(k1)
    assert np.sqrt(np.square(errors_px).sum(-1).mean()) < 0.15


@pytest.mark.parametrize("period_px", [4.3, 5.3, 6.4])
def test_the_true_shift_is_among_those_proposed_for_a_fine_pattern(period_px):
    y, x = np.mgrid[:96, :128]

    def tiles(dx, dy):
        return Spectra(np.float32(np.cos(2 * np.pi * (x - dx) / period_px) + np.cos(2 * np.pi * (y - dy) / period_px)))

    proposed = tiles(0, 0).peaks(tiles(1.5, -0.5)).shifts
    assert abs(proposed - [1.5, -0.5]).max(1).min() <= 0.5


def test_a_frame_in_doubt_is_searched_beside_its_neighbour_at_its_usual_roll():
    shifts = np.array([(40.0, 0), (50, 0), (60, 0), (70, 0), (0, 0), (20, 0)])
    assert likeliest_first(shifts, np.array([18, 0]))[:, 0].tolist() == [40, 50, 60, 20, 0, 70]
    moves_px = np.column_stack([shifts[:4], [0, 1.0, 9.0, 1.2]])
    assert Candidates.of(np.array([0, 1, 1, 1]), moves_px).usual_rolls_px(2) == pytest.approx([0, 1.2])
