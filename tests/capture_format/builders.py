"""Writes test files straight from the formats' specifications, without the package's help."""

import struct
from fractions import Fraction

import av
import numpy as np
import tifffile
from PIL import Image

START_NS = 86_400_000_000_000
FRAME_NS = 33_333_333
BYTE, SHORT, LONG, RATIONAL, UNDEFINED, SRATIONAL, DOUBLE = 1, 3, 4, 5, 7, 10, 12
XYZ_FROM_SRGB = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def motion(count=200, start_ns=START_NS - 10**8, seed=0):
    """Stamps at about 400 Hz, hand shake in rad/s, and gravity in m/s²."""
    rng = np.random.default_rng(seed)
    times_ns = start_ns + np.cumsum(rng.integers(2_400_000, 2_600_000, count))
    phase = (times_ns - start_ns)[:, None] / 1e9 * [23, 31, 47] + [0, 1, 2]
    gyro = 0.1 * np.sin(phase) + rng.normal(0, 0.003, (count, 3))
    return times_ns, gyro.round(7), (rng.normal(0, 0.05, (count, 3)) + np.array([9.7, 0.4, -1.2])).round(7)


def table(header, *columns, separator=","):
    """Each of `columns` is one column, or an array of several."""
    split = [column for block in columns for column in np.atleast_2d(np.transpose(block))]
    cells = [[f"{v:.7f}" if isinstance(v, float) else str(v) for v in column.tolist()] for column in split]
    return "".join(f"{line}\n" for line in [header] * bool(header) + [*map(separator.join, zip(*cells, strict=True))])


def mosaic(seed=0, shape=(48, 64)):
    return np.random.default_rng(seed).integers(64, 1023, shape).astype(np.uint16)


def rationals(code, values, kind=RATIONAL):
    flat = [part for value in np.ravel(values) for part in (round(value * 10**6), 10**6)]
    return code, kind, len(flat) // 2, flat


def write_dng(path, data, *tags, cfa=(0, 1, 1, 2), preview=False, **options):
    """Later `tags` replace the defaults. With `preview`, the raw image is in a SubIFD, as Adobe writes it."""
    pattern = [(33421, SHORT, 2, (round(len(cfa) ** 0.5),) * 2), (33422, BYTE, len(cfa), cfa)] if cfa else []
    defaults = [
        (50706, BYTE, 4, (1, 4, 0, 0)),
        (50708, 2, 0, "Test phone"),
        (50717, LONG, 1, 1023),
        rationals(50721, np.linalg.inv(XYZ_FROM_SRGB), SRATIONAL),
        rationals(50728, (1, 1, 1)),
        (50778, SHORT, 1, 21),
    ]
    merged = {tag[0]: tag for tag in (*pattern, *defaults, *tags) if tag}
    merged = {code: tag for code, tag in merged.items() if len(tag) > 1}
    in_main = [merged.pop(code) for code in (274, 50706, 50708, 50721, 50728, 50778) if preview and code in merged]
    with tifffile.TiffWriter(path, byteorder=options.pop("byteorder", None)) as tiff:
        if preview:
            tiff.write(np.zeros((6, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=in_main, metadata=None)
        if getattr(data, "ndim", 2) == 3:
            options |= {"planarconfig": "contig", "extrasamples": ()}
        tiff.write(data, photometric=32803 if cfa else 34892, extratags=[*merged.values()], metadata=None, **options)
    return path


def gain_map(gains, size, top=0, left=0, pitch=2, plane=0):
    """One opcode, as Android's DngCreator writes it."""
    rows, columns = gains.shape
    spacing = (1 / max(rows - 1, 1), 1 / max(columns - 1, 1))
    area = (top, left, size[0] - 1, size[1] - 1)
    body = struct.pack(">10I4dI", *area, plane, 1, pitch, pitch, rows, columns, *spacing, 0, 0, 1)
    body += gains.astype(">f4").tobytes()
    return struct.pack(">4I", 9, 0x01030000, 1, len(body)) + body


def opcode(number, body, optional=False, version=0x01030000):
    return struct.pack(">4I", number, version, optional, len(body)) + body


def light_of(pixels):
    """A raw frame with black at 0 and white at 1."""
    black = np.array(pixels.black)
    if pixels.cfa:
        black = black.reshape(2, 2)[tuple(np.indices(pixels.data.shape) % 2)]
    return (pixels.data - black) / (pixels.white - black)


def opcode_list(*opcodes):
    return struct.pack(">I", len(opcodes)) + b"".join(opcodes)


def write_picture(path, level=100, size=(64, 48), **options):
    noise = np.random.default_rng(level).integers(0, 8, (size[1], size[0], 3))
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray((level + noise).astype(np.uint8)).save(path, **options)
    return path


def write_native(folder, suffix=".dng", count=4):
    folder.mkdir(parents=True)
    names = [f"frame_{index:03}{suffix}" for index in range(count)]
    for index, name in enumerate(names):
        write_dng(folder / name, mosaic(index)) if suffix == ".dng" else write_picture(folder / name, 20 * index)
    stamps = (names, START_NS + FRAME_NS * np.arange(count), [10_000_000] * count, [1600] * count)
    (folder / "frames.csv").write_text(table("file,timestamp_ns,exposure_ns,iso", *stamps))
    times_ns, gyro, accel = motion()
    (folder / "gyro.csv").write_text(table("timestamp_ns,x,y,z", times_ns, gyro))
    (folder / "accel.csv").write_text(table("timestamp_ns,x,y,z", times_ns, accel))
    (folder / "camera.json").write_text('{"focal_px": 50.5, "sensor_orientation": 90, "readout_ns": 25000000}')
    return folder


def write_video(path, count=6, size=(64, 48), pts_ms=None, **options):
    """Frame i is a flat grey that `video_index` reads back. It has B-frames and a key frame every twelve."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("mpeg4", 25, options={"bf": "2", "g": "12", "qmax": "2", **options})
        stream.width, stream.height = size
        stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
        for index in range(count):
            frame = av.VideoFrame.from_ndarray(np.full((size[1], size[0], 3), 20 + 5 * index, np.uint8))
            frame.pts, frame.time_base = 40 * index if pts_ms is None else pts_ms[index], Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def video_index(frame):
    return round((frame.read().data.mean() - 20) / 5)


def camm_sample(kind, *values):
    return struct.pack("<2H" + ("2i" if kind == 1 else "3f"), 0, kind, *values)


def add_camm_track(path, samples):
    """Appends (time in µs, packet) pairs, the first at time 0, to an MP4 that ends in its `moov` box."""

    def box(kind, *parts):
        return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)

    def words(*values):
        return struct.pack(f">{len(values)}I", *values)

    content = path.read_bytes()
    at = content.rindex(b"moov") - 4
    times_us, packets = zip(*sorted(samples), strict=True)
    steps_us, identity = [*np.diff(times_us), 1], words(1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30)
    sample_table = box(
        b"stbl",
        box(b"stsd", words(0, 1), box(b"camm", words(0, 1))),
        box(b"stts", words(0, len(packets), *(n for step in steps_us for n in (1, step)))),
        box(b"stsc", words(0, 1, 1, len(packets), 1)),
        box(b"stsz", words(0, 0, len(packets), *map(len, packets))),
        box(b"stco", words(0, 1, at + 8)),
    )
    track = box(
        b"trak",
        box(b"tkhd", words(3, 0, 0, 2, 0, times_us[-1] // 1000, 0, 0, 0, 0), identity, words(0, 0)),
        box(
            b"mdia",
            box(b"mdhd", words(0, 0, 0, 10**6, times_us[-1] + 1, 0)),
            box(b"hdlr", words(0, 0), b"camm", words(0, 0, 0), b"\0"),
            box(b"minf", box(b"nmhd", words(0)), sample_table),
        ),
    )
    path.write_bytes(content[:at] + box(b"mdat", *packets) + box(b"moov", content[at + 8 :], track))


def assert_same_burst(got, expected):
    """Everything that a conversion must keep."""
    assert (got.width, got.height) == (expected.width, expected.height)
    np.testing.assert_equal(vars(got.camera), vars(expected.camera))
    for log, other in ((got.gyro, expected.gyro), (got.accel, expected.accel)):
        np.testing.assert_equal(log and vars(log), other and vars(other))
    for frame, other in zip(got.frames, expected.frames, strict=True):
        for key in ("timestamp_ns", "exposure_ns", "iso", "extra"):
            assert getattr(frame, key) == getattr(other, key)
        np.testing.assert_equal(vars(frame.read()), vars(other.read()))
        assert frame.read().data.dtype == other.read().data.dtype
