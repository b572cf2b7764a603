"""A log in a table, with or without a header, of one sensor or several."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from capture_format._clock import to_ns
from capture_format._logs import _phyphox, _sensor_logger
from capture_format._logs._columns import find_columns, gyro_unit, rows_of_type
from capture_format._logs._samples import Logs, Sensor, gravity_scale, in_order, in_radians, with_gravity
from capture_format._options import Options
from capture_format._table import Table

_SHORTEST_STEP_NS = 110e3  # logs run at 9 Hz to 9 kHz
_BRISK_RAD_S = 1.0  # above this, a hand-made gyro.csv may well be in degrees, so the images decide


def read_csv(path: Path, sensors: Sequence[Sensor], options: Options, *, radians: bool = False) -> Logs:
    """Read those of `sensors` that the file holds; a bare x, y, z is the first of them.

    `radians` says that the file should be in rad/s, as our own gyro.csv should.
    """
    table = Table(path)
    columns, logs = find_columns(table), Logs(files=[path], warnings=table.warnings)
    triples = {sensor: columns.named[sensor] for sensor in sensors if sensor in columns.named}
    if columns.unnamed:
        triples = dict.fromkeys(sensors[: 1 if columns.sensor_type is None else None], columns.unnamed) | triples
    for sensor, triple in triples.items():
        numbers = table.numbers(columns.time, triple if columns.sensor_type is None else [*triple, columns.sensor_type])
        if columns.sensor_type is not None:
            numbers = numbers[rows_of_type(numbers.values[:, 3], sensor)]
            if not numbers.whole.size:
                continue
        timestamp_ns = to_ns(
            table,
            columns.time,
            numbers.whole,
            numbers.fraction,
            unit=options.log_time_unit,
            shortest_step_ns=_SHORTEST_STEP_NS,
            flag="--log-time-unit",
        )
        log = in_order(path, _phyphox.on_wall_clock(table, timestamp_ns), numbers.values[:, :3], logs.warnings)
        if sensor == "accel":
            corrected = _sensor_logger.as_on_android(table, log)
            if corrected and (corrected := with_gravity(path, corrected, logs.warnings)):
                logs.samples[sensor] = corrected
            continue
        is_calm = np.percentile(np.abs(log.values), 98) < _BRISK_RAD_S
        is_radians = (radians and is_calm) or columns.sensor_type is not None or _sensor_logger.wrote(table)
        stated = options.gyro_units or (gyro_unit(table.names[triple[0]]) if table.names else None)
        if not stated and gravity_scale(log.values) == 1 and log.values.std(axis=0).max() < 1:
            table.warn("its rates look like an accelerometer's readings; check that the logs are not swapped")
        unit = stated or ("rad" if is_radians else None)
        logs.samples[sensor] = in_radians(path, log, unit, stated is not None, logs.warnings)
    return logs
