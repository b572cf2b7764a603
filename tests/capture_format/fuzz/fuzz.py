"""Mutation fuzzing of our own parsers: python -m tests.capture_format.fuzz.fuzz logs|opcodes|camm [SECONDS] [SEED].

A parser must return something sound or raise its one error, within two seconds and without a numerical warning.
Each new kind of failure is printed and its input saved in the current folder. Exit status 1 means a find.
"""

import random
import struct
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from capture_format import CaptureError
from capture_format._logs import _camm
from capture_format._logs._csv import read_csv
from capture_format._logs._gcsv import is_gcsv, read_gcsv
from capture_format._mosaic import Samples
from capture_format._opcodes._corrections import correct_linear
from capture_format._opcodes._lists import parse_lists
from capture_format._options import Options
from capture_format._stamps import pair_with_images, pair_with_video, read_stamps
from tests.capture_format.builders import camm_sample, gain_map, motion, opcode_list, table

TOKENS = [
    *(char.encode() for char in ',;\t \n\r"#-.ex\u2212\u0663\u00b2'),
    *(b"E+13", b"e999", b"e-999", b"nan", b"inf", b"time", b"file", b"(s)", b"1/0"),
    *(b"9" * 19, b"-" + b"9" * 18, b"2026-01-02 03:04:05", b"\0", b"\xff\xfe", b"\xff" * 4, b"\0" * 8),
    *(
        struct.pack(order + kind, value)
        for order in "<>"
        for kind in "fd"
        for value in (np.nan, np.inf, 1e38, 1e-38, -1)
    ),
]


def mutate(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 4, 12))):
        at, size, token = rng.randrange(len(content) + 1), rng.choice((1, 2, 4, 8, 60)), rng.choice(TOKENS)
        at = at % 120 if rng.random() < 0.3 else at  # headers matter most
        match rng.randrange(8):
            case 0:
                content[at : at + size] = rng.randbytes(size)
            case 1:
                content[at : at + size] = b""
            case 2:
                content[at:at] = token
            case 3 | 4:
                content[at : at + len(token)] = token
            case 5:
                content[at:at] = content[at : at + size] * rng.choice((1, 3, 30))
            case 6:
                content = content.replace(content[at : at + rng.choice((1, 2))] or b",", token)[:20_000]
            case 7:
                del content[at:]
    return bytes(content)


def check_logs(logs):
    for log in logs.samples.values():
        assert log.timestamp_ns.dtype == np.int64 and log.values.shape == (len(log.timestamp_ns), 3)
        assert (np.diff(log.timestamp_ns) > 0).all() and np.isfinite(log.values).all()


def log_seeds():
    times_ns, gyro, accel = motion(16)
    clean = table("timestamp_ns,x,y,z", times_ns, gyro)
    texts = [
        clean,
        clean.replace(",", ";").replace(".", ","),
        table("", gyro, times_ns / 1e9),
        table("", times_ns, gyro, accel, separator="\t"),
        table("", np.tile([1, 4], 8), times_ns, accel, separator=" "),
        table('Title\n"Time (s)","Acceleration x (m/s^2)","y (m/s^2)","z (m/s^2)"', np.arange(16) / 100, accel),
        table("GYROFLOW IMU LOG\norientation,YxZ\nframe_readout_time,9\ntscale,1e-3\nt,gx,gy,gz", np.arange(16), gyro),
        table("file,timestamp_ns,exposure_ns,iso", [f"{n}.dng" for n in range(16)], times_ns, [10**7] * 16, [100] * 16),
        table("", times_ns[::4], [10**7] * 4, separator=" "),
    ]
    return [text.encode() for text in texts] + [clean.encode("utf-16")]


def run_logs(content, path):
    path.write_bytes(content)
    with suppress(CaptureError):
        check_logs(read_gcsv(path, Options()) if is_gcsv(path) else read_csv(path, ["gyro", "accel"], Options()))
    for pair, frames in ((pair_with_images, [Path("1.dng"), Path("2.dng")]), (pair_with_video, 10**7 * np.arange(5))):
        with suppress(CaptureError):
            assert pair(read_stamps(path), frames)


def opcode_seeds():
    maps = [gain_map(np.linspace(1, 2, 6).reshape(2, 3), (48, 64), *divmod(phase, 2)) for phase in range(4)]
    other = struct.pack(">4I", 1, 0x01030000, 1, 8) + bytes(8)
    return [opcode_list(*maps), opcode_list(other, gain_map(np.full((1, 1), 2.0), (48, 64), pitch=1))]


def run_opcodes(content, path):
    for shape, pattern in (((48, 64), np.array([[0, 1], [1, 2]])), ((48, 64, 3), None)):
        with suppress(ValueError):
            samples = Samples(np.full(shape, 500, np.uint16), pattern, np.zeros((1, 1, 1)), 1023)
            _, shading, _ = correct_linear(samples, *parse_lists(path, [b"", content, content]).steps[1:])
            assert shading is None or (shading.shape[0] == 3 and np.isfinite(shading).all() and shading.min() > 0)


def camm_seeds():
    times_ns, gyro, accel = motion(16, 0)
    packets = [camm_sample(2, *g) + camm_sample(3, *a) for g, a in zip(gyro, accel, strict=True)]
    packets[::5] = [camm_sample(1, 10**7, 10**6), struct.pack("<2H", 0, 6) + bytes(56)] * 2
    return [b"".join(struct.pack("<qB", t, len(p)) + p for t, p in zip(times_ns, packets, strict=True))]


def run_camm(content, path):
    packets, at = [], 0
    while at + 9 <= len(content):
        time_ns, size = struct.unpack_from("<qB", content, at)
        packets.append((time_ns, content[at + 9 : (at := at + 9 + size)]))
    with suppress(CaptureError):
        check_logs(_camm.logs_of(path, _camm.parse_packets(path, packets)))


TARGETS = {"logs": (log_seeds, run_logs), "opcodes": (opcode_seeds, run_opcodes), "camm": (camm_seeds, run_camm)}


def main(target, seconds="600", seed="0"):
    make_seeds, run = TARGETS[target]
    seeds, rng, finds, runs = make_seeds(), random.Random(seed), set(), 0
    warnings.simplefilter("error")
    end = time.monotonic() + float(seconds)
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            content, start, runs = mutate(rng.choice(seeds), rng), time.process_time(), runs + 1
            try:
                run(content, Path(folder) / "input.csv")
                assert time.process_time() - start < 2, "too slow"
            except Exception as error:
                ours = [f for f in traceback.extract_tb(error.__traceback__) if "capture_format" in f.filename][-1]
                if (kind := (type(error).__name__, Path(ours.filename).name, ours.lineno)) not in finds:
                    finds.add(kind)
                    Path(f"find-{target}-{len(finds)}").write_bytes(content)
                    print(f"find-{target}-{len(finds)}", *kind, error, flush=True)
    print(f"{target}: {runs:,} inputs, {len(finds)} finds")
    return bool(finds)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
