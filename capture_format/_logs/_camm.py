"""The camera motion metadata (CAMM) track of an MP4."""

from __future__ import annotations

import math
import struct
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from capture_format._logs._samples import Logs, Sensor, in_order, with_gravity
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.limits import check_log_rows

_EXPOSURE, _GYRO, _ACCEL = 1, 2, 3
_PAYLOAD_BYTES = (12, 8, 12, 12, 12, 24, 56, 12)  # by sample type
_LAYOUTS = {_EXPOSURE: struct.Struct("<2i"), _GYRO: struct.Struct("<3f"), _ACCEL: struct.Struct("<3f")}
_PACKETS_TO_RECOGNISE = 20


@dataclass(frozen=True)
class Track:
    """Each series is (times in ns, values)."""

    exposure: tuple[np.ndarray, np.ndarray]
    """The start of a frame's first row; its exposure and its readout, in ns."""
    sensors: dict[Sensor, tuple[np.ndarray, np.ndarray]]
    damaged: int


def parse_packets(path: Path, packets: Iterable[tuple[int, bytes]]) -> Track | None:
    """Parse (time in ns, packet) pairs; None if they are not CAMM. A packet may hold several samples."""
    times, values = {kind: array("q") for kind in _LAYOUTS}, {kind: array("d") for kind in _LAYOUTS}
    good = damaged = 0
    for time_ns, packet in packets:
        samples = _samples(packet) if abs(time_ns) < 1 << 61 else None
        good, damaged = good + (samples is not None), damaged + (samples is None)
        if good + damaged == _PACKETS_TO_RECOGNISE and damaged > good:
            return None
        for kind, sample in samples or ():
            times[kind].append(time_ns)
            values[kind].extend(sample)
            check_log_rows(path, len(times[kind]))
    if damaged >= good:
        return None
    series = {k: (np.array(times[k], np.int64), np.reshape(values[k], (-1, _LAYOUTS[k].size // 4))) for k in _LAYOUTS}
    return Track(series[_EXPOSURE], {"gyro": series[_GYRO], "accel": series[_ACCEL]}, damaged)


def _samples(packet: bytes) -> list[tuple[int, tuple[float, ...]]] | None:
    samples, at = [], 0
    while at + 4 <= len(packet):
        reserved, kind = struct.unpack_from("<2H", packet, at)
        if reserved or kind >= len(_PAYLOAD_BYTES) or at + 4 + _PAYLOAD_BYTES[kind] > len(packet):
            break
        if kind in _LAYOUTS:
            sample = _LAYOUTS[kind].unpack_from(packet, at + 4)
            if not all(map(math.isfinite, sample)) or (kind == _EXPOSURE and min(sample) < 0):
                return None
            samples.append((kind, sample))
        at += 4 + _PAYLOAD_BYTES[kind]
    return samples if at and not any(packet[at:]) else None  # some cameras pad with zeros


def read_track(path: Path) -> Track | None:
    from capture_format._video import data_tracks

    with decoding(path, "video"):
        return next((track for packets in data_tracks(path) if (track := parse_packets(path, packets))), None)


def logs_of(path: Path, track: Track | None) -> Logs:
    if track is None:
        raise CaptureError(path, "has no CAMM track", "Name the log itself")
    logs = Logs(files=[path], camera={"R_cam_from_imu": np.eye(3)})
    if track.damaged:
        logs.warnings.append(f"{path.name}: skipped {track.damaged:,} damaged CAMM samples")
    for sensor, (timestamp_ns, values) in track.sensors.items():
        if len(timestamp_ns) > 1:
            log = in_order(path, timestamp_ns, values, logs.warnings)
            if usable := log if sensor == "gyro" else with_gravity(path, log, logs.warnings):
                logs.samples[sensor] = usable
    return logs
