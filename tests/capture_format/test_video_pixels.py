import av
import numpy as np
import pytest
from PIL import Image, ImageOps

from capture_format import load
from tests.capture_format.builders import write_video

LUMA_WEIGHTS = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


def flat_video(path, signal, layout="yuv420p10le", colorspace=9, is_full_range=False, primaries=1, transfer=1):
    """The pixels of a lossless video whose R'G'B' is `signal` everywhere."""
    (r, g, b), (kr, kb), bits = signal, LUMA_WEIGHTS[colorspace], av.VideoFormat(layout).components[0].bits
    luma = kr * r + (1 - kr - kb) * g + kb * b
    chroma = np.array([(b - luma) / (2 - 2 * kb), (r - luma) / (2 - 2 * kr)])
    full = (2**bits - 1) * np.r_[luma, chroma] + 2 ** (bits - 1) * np.array([0, 1, 1])
    codes = full if is_full_range else np.r_[16 + 219 * luma, 128 + 224 * chroma] * 2 ** (bits - 8)
    frame = av.VideoFrame(32, 32, layout)
    for plane, code in zip(frame.planes, codes.round().clip(0, 2**bits - 1), strict=False):
        samples = np.array([code], "<u2" if bits > 8 else "u1")
        plane.update(samples.repeat(plane.buffer_size // samples.itemsize).tobytes())
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 25, width=32, height=32, pix_fmt=layout)
        codec = stream.codec_context
        codec.colorspace, codec.color_range = colorspace, 1 + is_full_range
        codec.color_primaries, codec.color_trc = primaries, transfer
        container.mux(stream.encode(frame) + stream.encode())
    return load(path).frames[0].read()


def light_of(pixels):
    code = pixels.data[9, 9] / pixels.white
    return np.where(code <= 0.04045, code / 12.92, ((code + 0.055) / 1.055) ** 2.4)


def pq(light):
    root = (np.asarray(light) * 203 / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * root) / (1 + 18.6875 * root)) ** 78.84375


def hlg(light):
    shown = np.asarray(light) * 203 / 1000
    scene = shown * (shown @ [0.2627, 0.6780, 0.0593]) ** (1 / 1.2 - 1)
    upper = 0.17883277 * np.log(np.maximum(12 * scene, 1) - 0.28466892) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), upper)


@pytest.mark.parametrize("layout", ["yuv420p", "yuv420p10le", "yuv422p10le", "yuv420p12le", "yuv444p16le"])
@pytest.mark.parametrize("colorspace", LUMA_WEIGHTS)
@pytest.mark.parametrize("is_full_range", [False, True])
def test_the_streams_own_matrix_and_range_are_used_at_every_depth(tmp_path, layout, colorspace, is_full_range):
    for colour in ([200, 50, 30], [0, 0, 255], [255, 255, 0], [255, 255, 255]):
        pixels = flat_video(tmp_path / "clip.mkv", np.divide(colour, 255), layout, colorspace, is_full_range)
        np.testing.assert_allclose(pixels.data[9, 9] / pixels.white * 255, colour, atol=2 if layout[7:] == "" else 1)


@pytest.mark.parametrize("layout", ["gray", "gray10le"])
def test_a_grey_video_keeps_its_level(tmp_path, layout):
    pixels = flat_video(tmp_path / "clip.mkv", [0.8] * 3, layout, is_full_range=True)
    np.testing.assert_allclose(pixels.data[9, 9] / pixels.white, 0.8, atol=0.004)


@pytest.mark.parametrize(("transfer", "signal_of"), [(16, pq), (18, hlg)])
def test_hdr_keeps_its_midtones_and_the_hue_and_order_of_its_highlights(tmp_path, transfer, signal_of):
    colour, shown = np.array([1.0, 0.6, 0.3]), []
    for level in (0.02, 0.3, 1.0, 2.0, 3.0):
        pixels = flat_video(tmp_path / "clip.mkv", signal_of(level * colour), primaries=9, transfer=transfer)
        shown.append(light_of(pixels))
        np.testing.assert_allclose(shown[-1] / shown[-1][0], colour, rtol=0.04)
        assert (pixels.srgb_from_balanced @ shown[-1]).max() < 1
    np.testing.assert_allclose([shown[0][0], shown[1][0]], [0.02, 0.3], rtol=0.02)
    assert (np.diff(shown, axis=0) > 0.005).all()
    assert pixels.srgb_from_balanced[0, 0] == pytest.approx(1.6605, abs=1e-3)  # ITU-R BT.2407


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1), (2, -1)])
@pytest.mark.parametrize("is_transposed", [False, True])
def test_every_display_matrix_gives_the_orientation_that_shows_the_same(tmp_path, signs, is_transposed):
    (a, b), (c, d) = np.diag(signs)[:: -1 if is_transposed else 1]
    content = bytearray(write_video(tmp_path / "clip.mp4", 1).read_bytes())
    at = content.index(b"tkhd") + 44
    content[at : at + 20] = (np.array([a, b, 0, c, d]) << 16).astype(">i4").tobytes()
    (tmp_path / "clip.mp4").write_bytes(content)
    pixels = load(tmp_path / "clip.mp4").frames[0].read()
    assert pixels.data.shape == (48, 64, 3)

    y, x = np.indices((2, 3)).reshape(2, -1)
    image = Image.fromarray(np.arange(6, dtype=np.uint8).reshape(2, 3))
    image.getexif()[274] = pixels.orientation
    assert np.ravel(ImageOps.exif_transpose(image)).tolist() == np.lexsort((a * x + c * y, b * x + d * y)).tolist()
