from functools import partial

import cv2
import numpy as np
import pytest
from scipy import ndimage, optimize, signal

from burst.regression import deblur_aktv, deblur_btv, deblur_space_time, upscale_video
from burst.regression._variation import Deconvolution, neighbour_shifts

_PSF = np.array([[1, 2, 0, 0, 0], [0, 3, 4, 1, 0], [0, 0, 1, 3, 2]]) / 17  # lopsided, so that a flip shows


@pytest.mark.parametrize("steered_data", [False, True])
@pytest.mark.parametrize("order", [0, 1])
def test_admm_finds_the_minimum_of_the_written_cost(grey, order, steered_data):
    data, weight = grey[40:45, 40:46].copy(), 0.02
    shifts = neighbour_shifts(2, 1, both_ways=True)
    problem = Deconvolution(data, _PSF, shifts, order, weight, 1.0, steered_data)
    weights = np.random.default_rng(0).uniform(0.05, 0.2, (8, *problem.shape))
    data_weights = weights[::-1] * 0.6 * steered_data
    problem.refine(weights, 1500, data_weights if steered_data else None)
    # Each datum is compared with what the pixel at -v from it predicts, under that pixel's weight.
    around = [*shifts, np.zeros(2, int)]
    shares = [*data_weights, 1 - data_weights.sum(0)]
    roots = np.sqrt([np.roll(share, v, (0, 1))[problem.core] for share, v in zip(shares, around, strict=True)])
    wanted = (roots * data).ravel()

    def terms(flat):
        u, *slopes = flat.reshape(-1, *problem.shape)
        predictions = [np.roll(u - sum(map(np.multiply, v, slopes)), -v, (0, 1)) for v in shifts]
        z, *z_slopes = (ndimage.convolve(field, _PSF, mode="wrap") for field in (u, *slopes))
        blurred = roots * [np.roll(z + sum(map(np.multiply, v, z_slopes)), v, (0, 1))[problem.core] for v in around]
        return np.concatenate([blurred.ravel(), (weight * weights * (u - predictions)).ravel()])

    blur, residual = np.split(np.stack([terms(unit) for unit in np.eye(problem.unknowns.size)], 1), [wanted.size])

    def cost(flat, rounding=0.0):
        error, size = blur @ flat - wanted, np.hypot(residual @ flat, rounding)
        return error @ error / 2 + size.sum(), blur.T @ error + residual.T @ (residual @ flat / (size + 1e-30))

    ours = problem.unknowns.ravel().astype(float)
    polished = optimize.minimize(cost, ours, (1e-8,), "L-BFGS-B", True, options={"maxiter": 200, "ftol": 0}).x
    assert cost(ours)[0] < 1.01 * cost(polished)[0]


@pytest.mark.parametrize("method", [deblur_btv, deblur_aktv, partial(deblur_aktv, h_data=0.5)])
def test_a_planted_blur_is_undone_up_to_the_edges(astronaut, noisy, rmse, method):
    scene = astronaut[90:130, 100:404, 1]
    sharp, blurred = scene[1:-1, 2:-2], noisy(signal.convolve2d(scene, _PSF, "valid").astype(np.float32), 0.004)
    got = method(blurred, 5 * _PSF, sigma=0.004)
    assert rmse(got, sharp) < 0.65 * rmse(blurred, sharp)
    for columns in (slice(0, 4), slice(146, 154), slice(-4, None)):
        assert rmse(got[:, columns], sharp[:, columns]) < rmse(blurred, sharp)


def test_an_edge_at_the_border_does_not_ring_through_a_wide_blur(astronaut, noisy, rmse):
    scene = astronaut[60:190, 130:260, 1]
    sharp, blurred = scene[7:-7, 7:-7], noisy(ndimage.uniform_filter(scene, 15)[7:-7, 7:-7], 0.002)
    assert rmse(deblur_aktv(blurred, np.ones((15, 15)), sigma=0.002), sharp) < 0.6 * rmse(blurred, sharp)


def test_steering_weights_beat_plain_ones_in_noise(grey, noisy, rmse):
    blurred = noisy(ndimage.uniform_filter(grey, 5), 0.03)
    plain, steered = (rmse(method(blurred, np.ones((5, 5))), grey) for method in (deblur_btv, deblur_aktv))
    assert steered < 0.97 * plain


def pan(scene, steps, size=(48, 60)):
    return np.stack([scene[80 + dy :, 180 + dx :][: size[0], : size[1]] for dy, dx in steps])


@pytest.mark.parametrize("method", ["mask", "3d"])
def test_shifted_frames_give_more_detail_than_one(astronaut, noisy, rmse, method):
    sharp = pan(astronaut[..., 1], [(0, 4), (2, 0), (4, 2), (1, 7), (5, 6)], (96, 96))
    small = noisy(sharp.reshape(5, 32, 3, 32, 3).mean((2, 4)), 0.005)
    got = upscale_video(small, scale=3, method=method, sigma=0.005, iterations=1)
    lanczos = cv2.resize(small[2], None, fx=3, fy=3, interpolation=cv2.INTER_LANCZOS4)
    assert rmse(got[2], sharp[2]) < 0.9 * rmse(lanczos, sharp[2])


def test_nine_phases_and_a_narrow_kernel_resolve_aliased_detail(astronaut, noisy, rmse):
    sharp = pan(astronaut[..., 1], [(dy, dx) for dy in (0, 4, 8) for dx in (0, 4, 8)], (96, 96))
    small = noisy(sharp.reshape(9, 32, 3, 32, 3).mean((2, 4)), 0.002)
    five, nine = (upscale_video(small, scale=3, sigma=0.002, h=0.3, frames=count)[4] for count in (5, 9))
    shared = np.s_[6:-6, 6:-6]  # seen by every frame
    assert rmse(nine[shared], sharp[4][shared]) < 0.9 * rmse(five[shared], sharp[4][shared])


@pytest.mark.parametrize("method", ["mask", "3d"])
def test_added_frames_lie_on_the_motion(astronaut, rmse, method):
    truth = pan(astronaut, [(step, 2 * step) for step in range(7)])
    got = upscale_video(truth[::3], scale=1, frame_factor=3, method=method, sigma=0, channel_axis=-1)
    assert got.shape == truth.shape
    for index in (1, 5):
        errors = [rmse(got[index, 6:-6, 6:-6], frame[6:-6, 6:-6]) for frame in truth]
        assert errors[index] < 0.4 * min(errors[index - 1], errors[index + 1])


def test_a_passing_object_leaves_no_ghost(grey, noisy, rmse):
    video = noisy(np.stack([grey] * 5), 0.005)
    video[3, 30:60, 30:60] = 1
    assert rmse(upscale_video(video, scale=1, sigma=0.005)[2, 33:57, 33:57], grey[33:57, 33:57]) < 0.025


@pytest.mark.parametrize(("step", "gain"), [(1, 0.4), (5, 0.85)])
def test_motion_blur_is_undone_along_time(astronaut, rmse, step, gain):
    sharp = pan(astronaut[..., 1], [(0, shift) for shift in range(25)])
    blurred = ndimage.uniform_filter1d(sharp, 5, axis=0)[2:-2:step]
    got = deblur_space_time(blurred, exposure=5 / step, frame_factor=step, sigma=0, iterations=30)
    assert rmse(got[10], sharp[12]) < gain * rmse(blurred[10 // step], sharp[12])
