"""The merged photo against the simulator's clean one."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from burst._shared.separable import filtered
from burst._shared.srgb import encode
from burst._shared.wavelet import analyse
from burst.merge import _plan
from burst.merge._demosaic import demosaiced
from burst.sensor import _faults
from burst.simulate import simulate
from capture_format import CaptureError


def edited(capture, index, edit):
    pixels = capture.frames[index].read()
    frames = list(capture.frames)
    frames[index] = replace(frames[index], read=lambda: replace(pixels, data=edit(pixels.data.copy())))
    return replace(capture, frames=tuple(frames))


def finest_detail(image):
    return analyse(encode(image.clip(0, 1)).mean(-1), 0)[1][:, 16:-16, 16:-16]


@pytest.mark.parametrize("kind", ["raw", "jpeg"])
def test_each_step_up_is_cleaner(shoot, merge, psnr, kind):
    simulation = shoot("chelsea", noise=0.05, format=kind)
    capture, truth = simulation.capture, simulation.truth.image()
    one = replace(capture, frames=capture.frames[:1])
    runs = [
        (one, {"denoise": "none"}),
        (one, {}),
        (capture, {"preset": "fast"}),
        (capture, {}),
        (capture, {"preset": "best"}),
    ]
    scores = [psnr(merge(each, **options).image, truth) for each, options in runs]
    assert scores == sorted(scores) and scores[3] > scores[0] + 5
    assert scores[3] > psnr(merge(capture, denoise="none").image, truth) + 1


def test_one_jpeg_loses_its_coarse_colour_noise_and_a_clean_one_keeps_its_texture(shoot, merge, psnr):
    def gain_db(photo, noise):
        simulation = shoot(photo, noise=noise, format="jpeg", frames=1)
        cleaned, bare = (merge(simulation.capture, denoise=name).image for name in ("auto", "none"))
        return psnr(cleaned, simulation.truth.image()) - psnr(bare, simulation.truth.image())

    assert gain_db("rocket", 0.04) > 7
    assert gain_db("gravel", 0.003) > -0.5


@pytest.mark.parametrize("cfa", [(0, 1, 1, 2), (1, 0, 2, 1), (1, 2, 0, 1), (2, 1, 1, 0)])
@pytest.mark.parametrize("axis", range(2))
def test_demosaicing_gives_back_grey_lines_a_pixel_wide(cfa, axis):
    lines = np.random.default_rng(axis).uniform(0.05, 0.8, (48, 1)) * np.ones((1, 48))
    neutral = np.array([0.5, 1, 0.6])
    truth = np.float32((lines.T if axis else lines) * neutral[:, None, None])
    sampled = np.float32(np.tile(np.reshape(cfa, (2, 2)), (24, 24)) == np.arange(3)[:, None, None])
    total, density = (filtered(each, np.array([1, 4, 1]) / 6) for each in (truth * sampled, sampled))
    errors = demosaiced(total / (density + 1e-7), cfa, neutral, 0.02, 0.0) - truth
    assert abs(errors[:, 12:-12, 12:-12]).mean() < 0.01


def test_noise_is_measured_and_not_read_from_the_file(shoot, merge):
    simulation = shoot(noise=0.04, size=(480, 360))
    frames = [
        replace(f, read=lambda f=f: replace(f.read(), noise_profile=((1.0, 1.0),) * 3))
        for f in simulation.capture.frames
    ]
    noise = merge(replace(simulation.capture, frames=tuple(frames)), denoise="none")._record.noise
    shot, read = simulation.truth.noise_profile
    assert noise.variance(0.2) == pytest.approx(shot * 0.2 + read, rel=0.08)


def test_wssim_keeps_more_texture_than_mmse(shoot, merge):
    simulation = shoot("chelsea", noise=0.07)
    truth = finest_detail(simulation.truth.image())
    mmse, wssim = (finest_detail(merge(simulation.capture, denoise=name).image) for name in ("mmse", "wssim"))
    scores = [2 * np.mean(truth * each) / np.mean(truth**2 + each**2) for each in (mmse, wssim)]
    assert scores[1] > scores[0]
    assert wssim.std() > 1.05 * mmse.std()


def test_strength_trades_grain_for_smoothness(shoot, merge, psnr):
    simulation = shoot(noise=0.06)
    images = [merge(simulation.capture, strength=strength).image for strength in (0.5, 1.0, 2.0)]
    assert finest_detail(images[0]).std() > finest_detail(images[1]).std() > finest_detail(images[2]).std()
    assert np.argmax([psnr(image, simulation.truth.image()) for image in images]) == 1


def test_more_strength_and_fewer_frames_at_the_border_never_bring_noise_back(shoot, merge):
    simulation = shoot("rocket", noise=0.07, seed=7)
    truth, sky = simulation.truth.image(), np.s_[20:100, 230:300]
    usual, strong = (merge(simulation.capture, strength=strength).image for strength in (1, 2))
    assert finest_detail(strong).std() < finest_detail(usual).std()
    assert np.diff(encode(usual[:4, 200:300].clip(0, 1)), axis=1).std() < 0.02
    assert usual[sky].mean((0, 1)) == pytest.approx(truth[sky].mean((0, 1)), rel=0.15)


def test_a_library_filter_denoises_a_merge(shoot, merge, psnr):
    simulation = shoot(noise=0.06, size=(160, 120))
    filtered, bare = (merge(simulation.capture, **options).image for options in ({"denoise": "nlm"}, {"strength": 0}))
    assert psnr(filtered, simulation.truth.image()) > psnr(bare, simulation.truth.image()) + 3


def test_estimated_psnr_is_honest(shoot, merge, psnr):
    errors = []
    for seed, (photo, noise) in enumerate(
        (p, n) for p in ("astronaut", "chelsea", "coffee", "rocket") for n in (0.03, 0.07)
    ):
        simulation = shoot(photo, noise=noise, seed=seed)
        result = merge(simulation.capture)
        errors.append(result.summary["estimated_psnr_db"] - psnr(result.image, simulation.truth.image()))
    assert np.median(np.abs(errors)) < 0.6 and np.abs(errors).max() < 1.4


def test_blacks_are_neither_lifted_nor_tinted(shoot, merge):
    simulation = shoot(noise=0.06)
    truth = simulation.truth.image()
    black = cv2.erode((truth.max(-1) < 0.004).astype(np.uint8), np.ones((7, 7))) > 0
    assert black.sum() > 2000
    assert abs((merge(simulation.capture).image - truth)[black].mean(0)).max() < 0.002


def test_a_moving_subject_leaves_no_ghost_and_is_merged_too(shoot, merge, psnr):
    simulation = shoot(scene="moving", noise=0.04, size=(480, 360))
    capture, truth = simulation.capture, simulation.truth.image()
    swept = np.any([simulation.truth.foreground(frame) for frame in range(8)], 0)
    one = psnr(merge(replace(capture, frames=capture.frames[:1])).image, truth, swept)
    followed, rejected = (psnr(merge(capture, preset=name).image, truth, swept) for name in ("balanced", "fast"))
    assert followed > one + 2 and followed > rejected > one - 0.5


@pytest.mark.parametrize("kind", ["scene", "finger", "flash"])
def test_a_frame_that_does_not_belong_is_dropped_and_named(shoot, merge, psnr, kind):
    simulation = shoot(brightness=0.3)
    black = simulation.capture.frames[0].read().black[0]

    def spoil(codes):
        if kind == "scene":
            return shoot("coffee").capture.frames[0].read().data
        gain = np.where(np.arange(320) < 130, 0.05, 1) if kind == "finger" else np.linspace(1.5, 5, 320)
        return ((codes - black) * gain + black).clip(0, 4095).astype(np.uint16)

    result = merge(edited(simulation.capture, 3, spoil), reference=None)
    assert [frame["used"] for frame in result.summary["frames"]] == [index != 3 for index in range(8)]
    assert any("frame_003" in warning for warning in result.summary["warnings"])
    assert np.isnan(result.flow(3)).all()
    assert psnr(result.image, simulation.truth.image(result.summary["reference"])) > 33


def test_an_undecodable_frame_is_skipped_unless_it_is_the_reference(shoot, merge):
    capture = shoot(size=(128, 96)).capture

    def broken():
        raise CaptureError("frame_002.dng", "is damaged", "Remove it")

    capture = replace(
        capture, frames=tuple(replace(f, read=broken) if i == 2 else f for i, f in enumerate(capture.frames))
    )
    assert merge(capture).summary["frames"][2]["reason"] == "it is damaged"
    with pytest.raises(CaptureError, match="damaged"):
        merge(capture, reference=2)


@pytest.mark.parametrize("stated", [True, False])
def test_brackets_recover_highlights(shoot, merge, stated):
    simulation = shoot(brackets_ev=(0.0, -2.0), brightness=2.5)
    capture, truth = simulation.capture, simulation.truth.image()
    if not stated:
        capture = replace(capture, gyro=None, frames=tuple(replace(f, exposure_ns=None) for f in capture.frames))
    image = merge(capture).image
    bright = cv2.erode((truth[..., 1] > 1.2).astype(np.uint8), np.ones((5, 5))) > 0
    assert bright.sum() > 2000
    assert np.median(image[bright] / truth[bright], 0) == pytest.approx([1, 1, 1], abs=0.03)


def test_hot_and_dead_pixels_are_removed(shoot, merge):
    options = {"scene": "tripod", "noise": 0.01}
    faulty = shoot("chelsea", hot_pixels=1e-3, dead_pixels=1e-3, **options)
    errors = abs(merge(faulty.capture).image - merge(shoot("chelsea", **options).capture).image).max(-1)
    x, y = np.concatenate([faulty.truth.hot_pixels, faulty.truth.dead_pixels]).T
    assert np.quantile(errors[y, x], 0.8) < 0.05


def test_defects_amid_texture_are_mended_and_stars_are_not(shoot, merge):
    faulty = shoot("gravel", hot_pixels=1e-3, dead_pixels=1e-3, scene="day")
    errors = abs(merge(faulty.capture, preset="fast").image - faulty.truth.image()).max(-1)
    x, y = np.concatenate([faulty.truth.hot_pixels, faulty.truth.dead_pixels]).T
    inner = (x > 8) & (x < 312) & (y > 8) & (y < 232)
    assert errors[y[inner], x[inner]].max() < 0.06

    sky = np.full((480, 640, 3), 30, np.uint8)
    sky[10::23, 10::29] = 255
    stars = simulate(sky, size=(320, 240), exposure_ms=2.0, noise=0.005, lens_blur_px=0.0)
    truth, image = stars.truth.image()[16:-16, 16:-16], merge(stars.capture, denoise="none").image[16:-16, 16:-16]
    near = cv2.dilate(np.uint8(truth[..., 1] > 3 * np.median(truth)), np.ones((3, 3), np.uint8)) > 0
    assert (image[near] - np.median(truth)).sum() == pytest.approx((truth[near] - np.median(truth)).sum(), rel=0.1)


def test_row_noise_is_found_and_none_is_invented(shoot):
    pixels = shoot("rocket", size=(640, 420), brightness=0.1, noise=0.03).capture.frames[0].read()
    planted = np.random.default_rng(0).normal(0, 0.002, 420)
    banded = replace(
        pixels, data=np.rint(pixels.data + planted[:, None] * (pixels.white - pixels.black[0])).astype(np.uint16)
    )
    assert _faults.row_errors(pixels, 0.01) is None
    assert np.std(planted - _faults.row_errors(banded, 0.01)) < 0.7 * planted.std()


def test_scale_two_holds_detail_that_enlarging_cannot(shoot, merge, psnr):
    simulation = shoot(scene="day", frames=12, size=(160, 120), lens_blur_px=0.0)
    truth = simulation.truth.image(scale=2)
    enlarged = cv2.resize(merge(simulation.capture).image, (320, 240), interpolation=cv2.INTER_CUBIC)
    assert psnr(merge(simulation.capture, scale=2).image, truth) > psnr(enlarged, truth) + 0.5


@pytest.mark.parametrize(("lens_blur_px", "finer_is_better"), [(0.0, True), (1.2, False)])
def test_a_clean_burst_gets_the_grid_its_lens_needs(shoot, merge, psnr, monkeypatch, lens_blur_px, finer_is_better):
    simulation = shoot(size=(224, 160), exposure_ms=1.0, noise=0.003, lens_blur_px=lens_blur_px)
    chosen = merge(simulation.capture).image
    monkeypatch.setattr(_plan, "_predicts_better", lambda *_: not finer_is_better)
    other, truth = merge(simulation.capture).image, simulation.truth.image()
    assert psnr(chosen, truth) > psnr(other, truth) + 0.5


def test_a_tripod_is_demosaiced_better_than_by_opencv(shoot, merge, psnr):
    simulation = shoot(scene="tripod")
    frames, truth = [frame.read() for frame in simulation.capture.frames], simulation.truth.image()
    first, mean = frames[0], np.rint(np.mean([frame.data for frame in frames], 0)).astype(np.uint16)
    light = (cv2.cvtColor(mean, cv2.COLOR_BayerRGGB2RGB_EA) - first.black[0]) / (first.white - first.black[0])
    assert (
        psnr(merge(simulation.capture).image, truth)
        > psnr(light / first.neutral @ first.srgb_from_balanced.T, truth) + 5
    )


def test_threads_do_not_change_a_single_pixel(shoot, merge):
    capture = shoot(scene="moving", size=(500, 400), frames=4).capture
    np.testing.assert_array_equal(merge(capture, threads=1).image, merge(capture, threads=3).image)


@pytest.mark.parametrize("seed", range(8))
def test_any_small_burst_gives_a_finite_photo_of_its_size(shoot, merge, seed):
    rng = np.random.default_rng(seed)
    width, height = rng.integers(17, 90, 2).tolist()
    capture = shoot(
        size=(90, 90), frames=int(rng.integers(1, 6)), format=rng.choice(["raw", "jpeg"]), seed=seed
    ).capture
    for index in range(len(capture.frames)):  # odd sizes too; and some black all over
        capture = edited(capture, index, lambda codes: codes[:height, :width] * np.uint8(seed % 4 > 0))
    scale, preset = int(rng.integers(1, 3)), str(rng.choice(["fast", "balanced", "best"]))
    image = merge(replace(capture, width=width, height=height), scale=scale, preset=preset, deblur="auto").image
    assert image.shape == (height * scale, width * scale, 3) and np.isfinite(image).all()


@pytest.mark.parametrize("reference", [0, 1])
def test_a_bracket_is_denoised_whichever_frame_leads(shoot, merge, psnr, reference):
    simulation = shoot(brackets_ev=(0.0, -2.0, 0.0, -4.0), noise=0.05)
    truth = simulation.truth.image(reference)
    result, bare = (merge(simulation.capture, reference=reference, strength=strength) for strength in (1, 0))
    assert psnr(result.image, truth) > psnr(bare.image, truth) + 5
    assert result.summary["estimated_psnr_db"] == pytest.approx(psnr(result.image, truth), abs=1.5)
