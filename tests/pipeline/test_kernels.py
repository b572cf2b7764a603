"""Each compiled loop against a plain numpy twin."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from burst._shared import wavelet
from burst._shared.admm import admm
from burst._shared.parallel import Tile, tiles
from burst._shared.separable import filtered, halved
from burst._shared.srgb import decode
from burst.imu._path import rotations
from burst.merge._agreement import Source
from burst.merge._cut import Cut, cut_frames
from burst.merge._window import Window, cut_window
from burst.motion._flow import FlowField
from burst.noise._model import NoiseModel, fit_noise
from burst.noise._vst import stabiliser
from burst.restore import _bands
from burst.restore._collaborative import collaborate
from burst.restore._fit import START, fit_gains
from burst.restore._noisy import Picture
from burst.restore._shrinkage import Level, Shrinkage
from burst.sensor._linear import LinearFrame
from burst.sensor._thumbnails import thumbnails
from capture_format import Pixels

SEEDS = range(4)
SITES = np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2)])


def turned_window(rng):
    y, x = np.mgrid[:10, :15] * 2.0
    where = np.stack([x + 0.01 * y, y - 0.01 * x]) + rng.uniform(4, 8, (2, 1, 1))
    weight = rng.random((10, 15), np.float32)
    weight[:, -1] = 0  # the spare column
    return Window(rng.random((4, 10, 15), np.float32), SITES, where.astype(np.float32), weight)


@pytest.mark.parametrize("seed", SEEDS)
def test_splat_predicts_samples_as_a_cubic_spline_does(seed):
    rng = np.random.default_rng(seed)
    window, image = turned_window(rng), rng.random((3, 40, 60), np.float32)
    x, y = window.where
    for site, (dy, dx, colour) in enumerate(SITES):
        window.samples[site] = ndimage.map_coordinates(image[colour], [y + dy, x + dx], order=3, prefilter=False)
    left, whole = np.zeros_like(image), np.zeros_like(image)
    window.add_residual(left, image)
    window.add_mean(whole, np.zeros_like(image))
    assert abs(left).max() < 0.01 * whole.max()


@pytest.mark.parametrize("seed", SEEDS)
def test_splat_spreads_by_the_adjoint_of_its_prediction(seed):
    rng = np.random.default_rng(seed)
    window, (first, second) = turned_window(rng), rng.standard_normal((2, 3, 40, 60), np.float32)
    of_first, of_second = np.zeros((2, 3, 40, 60), np.float32)
    window.add_residual(of_first, first, samples=0.0)
    window.add_residual(of_second, second, samples=0.0)
    assert np.vdot(first, of_first) < 0
    assert np.vdot(second, of_first) == pytest.approx(np.vdot(first, of_second), abs=1e-3)


@pytest.mark.parametrize("level", range(3))
def test_fused_wavelet_is_the_plain_one_and_inverts(level):
    image, step = np.random.default_rng(level).random((3, 40, 48), np.float32), 1 << level
    low, details, back = np.zeros_like(image), np.zeros((3, *image.shape), np.float32), np.zeros_like(image)
    _bands.analyse(image, step, low, details)
    _bands.synthesise(low, details, step, back)
    plain_low, plain_details = wavelet.analyse(image, level)
    inner = np.s_[..., 8:-8, 8:-8]
    np.testing.assert_allclose(2 * details.swapaxes(0, 1)[inner], plain_details[inner], atol=1e-5)
    np.testing.assert_allclose(back[inner], image[inner], atol=1e-5)
    np.testing.assert_allclose(wavelet.synthesise(plain_low, plain_details, level), image, atol=1e-5)


def shrunk(weights, records):
    gains = 1 / (1 + 2 ** -(weights @ records[: _bands.FEATURES]))
    return (gains * records[_bands.FEATURES : -1]).sum(0) + records[-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fit_recovers_planted_gains_from_the_records_that_count(seed):
    rng = np.random.default_rng(seed)
    planted, records = START[0] + rng.uniform(0.05, 0.5, START[0].shape), rng.normal(0, 2, (_bands.RECORD, 60_000))
    records[0], keep = 1, rng.random(60_000) < 0.8
    target = np.where(keep, shrunk(planted, records), 50)
    found = fit_gains([(np.float32(records), np.float32(target))], np.float32(keep), START[0], steps=12)
    np.testing.assert_allclose(found, planted, atol=0.1)


@pytest.mark.parametrize("shape", [(17, 23), (130, 301), (215, 90)])
def test_denoising_in_tiles_and_in_place_gives_back_an_image_without_noise(shape):
    image = np.random.default_rng(0).random((3, *shape), np.float32)
    levels = [Level(step, np.full((3, 3), 1e-14, np.float32), np.repeat(START[:, None], 3, 1)) for step in (1, 2)]
    picture = Picture(image, np.ones((3, 5, 7), np.float32), np.ones((5, 7), bool))
    np.testing.assert_allclose(Shrinkage([levels, levels[1:]]).apply(picture), image, atol=1e-5)


def test_denoising_leaves_no_trace_of_its_tiles():
    rng = np.random.default_rng(0)
    image, variance = rng.standard_normal((3, 300, 520), np.float32), rng.uniform(0.5, 2, (3, 75, 130)).astype("f4")
    levels = [
        Level(step, np.full((3, 3), 0.1 / step**2, np.float32), np.repeat(START[:, None], 3, 1)) for step in (1, 2)
    ]
    shrinkage, everywhere = Shrinkage([levels, levels[1:]]), np.ones((1, 1), bool)
    whole = shrinkage.apply(Picture(image, variance, everywhere))
    part = shrinkage.apply(Picture(image[:, 40:, 80:].copy(), variance[:, 10:, 20:].copy(), everywhere))
    np.testing.assert_allclose(part[:, 40:, 40:], whole[:, 80:, 120:], atol=2e-3)


@pytest.mark.parametrize("shape", [(3, 9), (4, 16), (21, 45)])
@pytest.mark.parametrize("count", [3, 5, 7])
def test_separable_filter_matches_scipy(shape, count):
    planes, taps = np.random.default_rng(count).random((2, *shape), np.float32), np.hanning(count + 2)[1:-1]
    expected = ndimage.correlate(planes, np.outer(taps, taps)[None], mode="mirror")
    np.testing.assert_allclose(filtered(planes, taps), expected, rtol=1e-5)


@pytest.mark.parametrize("area", [None, Tile(3, 5, 20, 44)])
def test_halving_takes_the_means_of_four(area):
    planes = np.random.default_rng(0).random((2, 21, 45), np.float32)
    part = planes[:, *area.slices] if area else planes
    expected = sum(
        part[:, dy:, dx:][:, : part.shape[1] - 1 : 2, : part.shape[2] - 1 : 2] for dy, dx in np.ndindex(2, 2)
    )
    np.testing.assert_allclose(halved(planes, area), expected / 4, rtol=1e-6)


def turned_source(rng, cfa):
    codes = rng.integers(0, 1024, (90, 120) if cfa else (90, 120, 3), np.uint16)
    black = (60.0, 62.0, 64.0, 66.0)[: 4 if cfa else 3]
    frame = LinearFrame(Pixels(data=codes, cfa=cfa, black=black, white=1000, transfer="linear"), gain=1.5)
    y, x = np.mgrid[-64:192:32, -64:192:32]
    nodes = rng.uniform(-0.003, 0.003) * np.stack([y, -x]) + rng.uniform(-5, 5, (2, 1, 1))
    return Source(frame, FlowField(-64, 32, np.float32(nodes)), 2, None, rng.uniform(0.3, 1))


@pytest.mark.parametrize(
    ("cfa", "zoom"), [((0, 1, 1, 2), 1), ((1, 2, 0, 1), 1), (None, 1), ((0, 1, 1, 2), 2), ((1, 0, 2, 1), 2)]
)
@pytest.mark.parametrize("count", [1, 11])
def test_gathering_smooth_frames_agrees_with_scattering_them(cfa, zoom, count):
    rng, grid = np.random.default_rng(count), Tile(8, 8, 80, 104)
    sources = [turned_source(rng, cfa) for _ in range(count)]
    gathered = cut_frames(sources, -1, grid.grown(-4), grid, zoom)
    assert not gathered.windows
    windows = [cut_window(source, grid.grown(-4), grid, mirrored=False) for source in sources]
    scattered = Cut(grid.shape, zoom, range(count), None, dict(enumerate(windows)))
    image, groups = rng.random((3, *gathered.shape), np.float32), [[], range(count), range(count)[::2]]
    found = [np.array([*cut.mean(), *cut.residuals(groups, image)]) for cut in (gathered, scattered)]
    inner = np.s_[..., 12 * zoom : -12 * zoom, 20 * zoom : -20 * zoom]
    np.testing.assert_allclose(found[0][inner], found[1][inner], atol=0.012 * count**0.5)


@pytest.mark.parametrize("transfer", ["linear", "srgb"])
@pytest.mark.parametrize("box", [(-4, -2, 26, 38), (-60, 4, -2, 20), (18, 30, 50, 96), (40, -90, 44, -70)])
def test_radiance_past_the_frame_is_mirrored(transfer, box):
    codes = np.random.default_rng(0).integers(0, 300, (21, 31), np.uint16)
    frame = LinearFrame(Pixels(data=codes, cfa=(0, 1, 1, 2), black=(0.0,) * 4, white=255, transfer=transfer))
    light = np.minimum(codes, 255) / 255
    expected = np.pad(light if transfer == "linear" else decode(light), 100, "reflect")
    np.testing.assert_allclose(frame.radiance(Tile(*box))[0], expected[Tile(*np.add(box, 100)).slices], atol=1e-6)


def test_shrinkage_applies_the_gains_that_training_fits():
    image = np.random.default_rng(0).standard_normal((3, 32, 40), np.float32)
    level = Level(1, np.full((3, 3), 0.25, np.float32), np.repeat(START[:, None], 3, 1))
    count = len(range(41, 32 * 40 - 41 - 16, 16)) * 16
    records = np.empty((3, 3, _bands.RECORD, count), np.float32)
    out = level.shrink(image, np.ones_like(image), 16, records)
    for channel in range(3):
        expected = shrunk(START[channel], records[channel, 1])
        np.testing.assert_allclose(out[channel, 1].ravel()[41 : 41 + count], expected, atol=0.03)


def test_chroma_without_gains_loses_its_noise_and_keeps_an_edge_of_its_own():
    image = np.random.default_rng(0).standard_normal((3, 64, 64), np.float32)
    image[1, :, 48:] += 100
    level = Level(1, np.full((3, 3), 0.25, np.float32), np.repeat(START[:, None], 3, 1), learned=1)
    low, details = np.zeros_like(image), np.zeros((3, *image.shape), np.float32)
    _bands.analyse(image, 1, low, details)
    out, flat, edge = level.shrink(image, np.ones_like(image)), np.s_[1:, :, 8:56, 8:40], np.s_[1, :, 8:56, 47]
    assert out[flat].std() < 0.25 * details[flat].std()
    assert np.vdot(out[edge], details[edge]) > 0.95 * np.vdot(details[edge], details[edge])


def test_doubling_interpolates_a_ramp():
    y, x = np.mgrid[-1:10, -1:18].astype(np.float32)
    fine = np.zeros((3, 16, 32), np.float32)
    _bands.add_doubled(np.stack([x, y, x + y]), np.empty(19, np.float32), fine)
    np.testing.assert_allclose(fine[2], np.mgrid[:16, :32].sum(0) / 2, atol=1e-4)


@pytest.mark.parametrize("group", [1, 8])
def test_non_local_pass_keeps_a_noiseless_image_and_cleans_a_noisy_one(group):
    rng = np.random.default_rng(group)
    clean = ndimage.gaussian_filter(rng.random((3, 45, 51), np.float32), (0, 2, 2)) * 10
    noisy, white = clean + 0.2 * rng.standard_normal(clean.shape, np.float32), np.ones((3, 8, 8), np.float32)
    kept = collaborate(noisy, noisy, np.full_like(clean, 1e-12), white, 3, 4, group)
    cleaned = collaborate(noisy, clean, np.full_like(clean, 0.04), white, 3, 4, group)
    np.testing.assert_allclose(kept, noisy, atol=1e-3)
    assert (cleaned - clean).std() < 0.08


@pytest.mark.parametrize("seed", SEEDS)
def test_stabiliser_inverts(seed):
    rng = np.random.default_rng(seed)
    model = NoiseModel(np.full(3, 1e-3), np.full(3, 1e-5))
    space = stabiliser(model, np.array([0.5, 1, 0.6]), np.array([0.25, 0.5, 0.25]), 0.1, 8)
    image = rng.random((3, *rng.integers(18, 36, 2)), np.float32)
    stable, inner = np.zeros((3, 40, 50), np.float32), Tile(1, 2, *image.shape[1:])
    space.forward(image, 0 * image, 0 * image, np.full_like(image[:1], 1e6), model, inner, stable, (3, 5))
    place = np.s_[:, 3 : 3 + inner.shape[0], 5 : 5 + inner.shape[1]]
    np.testing.assert_allclose(space.inverse(stable)[place], image[:, *inner.slices], atol=1e-5)
    stable[place] = 0
    assert not stable.any()


@pytest.mark.parametrize("factor", [2, 4])
def test_binning_averages_each_colour_above_its_own_black(factor):
    codes = np.random.default_rng(factor).integers(0, 1024, (18, 27), np.uint16)
    black = np.array([60.0, 62, 64, 66])
    frame = LinearFrame(Pixels(data=codes, cfa=(1, 2, 0, 1), black=tuple(black), white=1023, transfer="linear"))
    quads = codes[: 18 // factor * factor, : 26 // factor * factor].reshape(
        -1, factor // 2, 2, 26 // factor, factor // 2, 2
    )
    light = (quads.mean((1, 4)).swapaxes(1, 2).reshape(-1, 26 // factor, 4) - black) / (1023 - black)
    expected = np.dstack([light[..., 2], light[..., [0, 3]].mean(-1), light[..., 1]])
    fine, coarse = thumbnails(frame, factor)
    np.testing.assert_allclose(fine, light.mean(-1), atol=1e-5)
    rows, columns = coarse.shape[:2]
    np.testing.assert_allclose(
        coarse, expected[: 2 * rows, : 2 * columns].reshape(rows, 2, -1, 2, 3).mean((1, 3)), atol=1e-5
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_flow_is_bilinear_between_nodes_and_constant_beyond(seed):
    nodes = np.random.default_rng(seed).standard_normal((2, 5, 7), np.float32)
    y, x = (np.mgrid[:30, :40] * 1.5 + np.array([-9.0, -12.5])[:, None, None] + 4) / 8
    expected = [ndimage.map_coordinates(plane, [y, x], order=1, mode="nearest") for plane in nodes]
    np.testing.assert_allclose(FlowField(-4, 8, nodes).sampled(-12.5, -9, 1.5, (30, 40)), expected, atol=1e-5)


def test_rotations_match_scipy():
    vectors = np.random.default_rng(0).standard_normal((20, 3)) * np.logspace(-9, 0, 20)[:, None]
    np.testing.assert_allclose(rotations(vectors), Rotation.from_rotvec(vectors).as_matrix(), atol=1e-12)


def test_admm_finds_the_soft_threshold():
    data = np.array([-3.0, -0.5, 0.2, 2.0])  # minimises |x - data|² / 2 + |x|₁
    solution = admm(lambda v: (data + v) / 2, lambda v: v - v.clip(-1, 1), 0 * data, tolerance=1e-9, max_iterations=200)
    assert solution.converged and len(solution.residuals) < 200
    np.testing.assert_allclose(solution.z, [-2, 0, 0, 1], atol=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_fit_ignores_texture_and_outliers(seed):
    rng = np.random.default_rng(seed)
    signal, texture = rng.random(400) ** 3, rng.random(400) ** 4
    variance = (0.01 * signal + 2e-4 + 0.003 * texture) * rng.gamma(60, 1 / 60, 400)
    variance[::8] *= 6
    assert fit_noise(signal, variance, texture)[:2] == pytest.approx((0.01, 2e-4), rel=0.12)


@pytest.mark.parametrize("seed", range(20))
def test_tiles_cover_an_image_once(seed):
    height, width, size = np.random.default_rng(seed).integers(1, 300, 3)
    covered = np.zeros((height, width), int)
    for tile in tiles((height, width), size, 4):
        covered[tile.slices] += 1
        assert tile.top % 4 == tile.left % 4 == 0
    assert (covered == 1).all()
