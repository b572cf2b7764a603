"""A gyro log whose file does not state its unit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from capture_format import ImuLog


def in_radians(gyro: ImuLog, units: str | None) -> ImuLog:
    """Return the log in rad/s. `units`, `rad` or `deg`, settles only a log that does not state its own."""
    if gyro.units_known or units is None:
        return gyro
    return replace(gyro, values=np.radians(gyro.values) if units == "deg" else gyro.values, units_known=True)
