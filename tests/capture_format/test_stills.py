"""Which pictures are a capture's frames, and which way up they lie."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from skimage import data

from capture_format import CaptureError, load, save
from tests.capture_format.builders import assert_same_burst, mosaic, table, write_dng, write_picture, write_video

FRAMES = np.stack([data.coffee()[index : 300 + index : 5, :400:5] for index in range(4)])


def frames_of(source, **options):
    return np.stack([frame.read().data for frame in load(source, **options).frames])


def exif_with(**tags):
    exif = Image.Exif()
    exif.update({Image.ExifTags.Base[name]: value for name, value in tags.items()})
    return exif


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
@pytest.mark.parametrize("storage", [{}, {"compression": "lzw", "tile": (32, 32)}])
def test_a_ycbcr_tiff_follows_its_coefficients_and_reference_levels(tmp_path, orientation, storage):
    red, _, blue = np.moveaxis(FRAMES[0] / 255, -1, 0)
    luma = FRAMES[0] / 255 @ [0.2126, 0.7152, 0.0722]
    planes = 16 + 219 * luma, 128 + 224 * (blue - luma) / 1.8556, 128 + 224 * (red - luma) / 1.5748
    tags = [(274, 3, 1, orientation), (529, 5, 3, (2126, 10000, 7152, 10000, 722, 10000))]
    levels = {"subsampling": (1, 1), "extratags": tags}
    tifffile.imwrite(
        path := tmp_path / "a.tif", np.dstack(planes).round().astype("u1"), photometric="ycbcr", **levels, **storage
    )
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["ReferenceBlackWhite"].overwrite((16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1))
    np.testing.assert_allclose(frames_of(path)[0].astype(int), FRAMES[0], atol=4)


def test_a_jpeg_compressed_tiff_is_converted_once(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[0], compression="jpeg", compressionargs={"level": 98})
    assert np.abs(frames_of(tmp_path)[0].astype(int) - FRAMES[0]).mean() < 4


@pytest.mark.parametrize("options", [{}, {"bigtiff": True}, {"byteorder": ">"}])
def test_each_page_of_a_tiff_is_a_frame_with_its_own_exposure(tmp_path, options):
    with tifffile.TiffWriter(path := tmp_path / "stack.tif", **options) as tiff:
        tiff.write(FRAMES[0, ::4, ::4], subfiletype=1, metadata=None)
        for index, frame in enumerate(FRAMES):
            tiff.write(frame, metadata=None, extratags=[(33434, 5, 1, (index + 1, 100))])
    burst = load(path)
    assert [frame.exposure_ns for frame in burst.frames] == [10**7, 2 * 10**7, 3 * 10**7, 4 * 10**7]
    np.testing.assert_array_equal(frames_of(path, frames=slice(1, 3)), FRAMES[1:3])
    save(burst, tmp_path / "copy")
    assert_same_burst(load(tmp_path / "copy"), burst)


@pytest.mark.parametrize("names", [None, ["stack.tif"] * 4, [f"stack.tif#{page}" for page in range(4)]])
def test_pages_find_their_times(tmp_path, names):
    tifffile.imwrite(tmp_path / "stack.tif", FRAMES, photometric="rgb")
    times_ns = [10**12 + 10**8 * index for index in range(4)]
    (tmp_path / "frames.csv").write_text(
        table("file,timestamp_ns", names, times_ns) if names else table("timestamp_ns", times_ns)
    )
    assert [frame.timestamp_ns for frame in load(tmp_path).frames] == times_ns
    np.testing.assert_array_equal(frames_of(tmp_path), FRAMES)


@pytest.mark.parametrize("name", ["a.png", "a.webp"])
def test_an_animation_is_a_burst(tmp_path, name):
    first, *rest = map(Image.fromarray, FRAMES)
    first.save(tmp_path / name, save_all=True, append_images=rest, lossless=True)
    np.testing.assert_array_equal(frames_of(tmp_path / name), FRAMES)


@pytest.mark.parametrize(
    "options",
    [{"imagej": True, "metadata": {"axes": "CYX"}}, {"truncate": True}, {"volumetric": True, "tile": (16, 16)}],
)
def test_a_stack_whose_pages_are_not_frames_is_refused(tmp_path, options):
    tifffile.imwrite(tmp_path / "stack.tif", FRAMES[..., 0], photometric="minisblack", **options)
    with pytest.raises(CaptureError, match="Save each frame"):
        load(tmp_path)


@pytest.mark.parametrize("usual", [1, 6])
@pytest.mark.parametrize("own", range(1, 9))
def test_a_frame_that_was_stored_turned_is_turned_back(tmp_path, usual, own):
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"{index}.png", exif=exif_with(Orientation=usual))
    with Image.open(tmp_path / "0.png") as image:
        upright = ImageOps.exif_transpose(image)
    upright.getexif()[274] = {6: 8, 8: 6}.get(own, own)
    ImageOps.exif_transpose(upright).save(tmp_path / "0.png", exif=exif_with(Orientation=own))
    np.testing.assert_array_equal(frames_of(tmp_path), FRAMES)
    assert load(tmp_path).frames[0].read().orientation == usual


@pytest.mark.parametrize("own", [3, 6])
def test_a_frame_whose_tag_alone_differs_stays_as_it_is(tmp_path, own):
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"{index}.png", exif=exif_with(Orientation=own if index == 2 else 1))
    np.testing.assert_array_equal(frames_of(tmp_path), FRAMES)


def test_without_a_tag_the_picture_shows_the_turn_and_another_picture_is_refused(tmp_path):
    for index, frame in enumerate(FRAMES):
        Image.fromarray(np.rot90(frame, 3 * (index == 1))).save(tmp_path / f"{index}.png")
    np.testing.assert_array_equal(frames_of(tmp_path), FRAMES)
    Image.fromarray(data.astronaut()[:400:5, :300:5]).save(tmp_path / "1.png")
    with pytest.raises(CaptureError, match="size"):
        load(tmp_path)


def test_our_own_results_are_not_frames_unless_they_are_all_there_is(tmp_path):
    for name in ("a.jpg", "b.png"):
        write_picture(tmp_path / name, exif=exif_with(Software="burst"))
    assert len(load(tmp_path).frames) == 2
    video = write_video(tmp_path / "clip.mp4")
    assert len(load(tmp_path).frames) == 6
    video.unlink()
    write_dng(tmp_path / "frame.dng", mosaic())
    write_dng(tmp_path / "photo.dng", mosaic(), software="burst")
    for source in (tmp_path, sorted(tmp_path.iterdir())):
        burst = load(source)
        assert burst.files == (tmp_path / "frame.dng",) and "a.jpg and 2 more" in burst.warnings[0]


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}, {"description": "Dusk", "metadata": None}])
def test_a_stacks_shape_is_not_handed_on_as_a_description(tmp_path, options):
    tifffile.imwrite(tmp_path / "stack.tif", FRAMES, photometric="rgb", **options)
    (exif := Image.Exif()).load(load(tmp_path).frames[0].read().exif or b"")
    assert exif.get(270) == options.get("description")
