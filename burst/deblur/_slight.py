"""Undoes the blur of a pixel or two that a merge keeps, which is too short to be worth a deconvolution."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import parallel_map, use_threads
from burst.deblur._model import BlurEstimate, SlightBlur
from burst.imu import CameraPath
from burst.sensor import LinearImage

_LEAST_PX2 = 0.01  # a streak of a third of a pixel
_MOST_PX2 = 1.7  # a streak of 4.5 pixels; the merge gives little weight to a frame that is softer still
_GAIN = 1.2  # differences of neighbours understate the slope and the curvature of fine detail
_BAND_ROWS = 32
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def slight_blur(path: CameraPath, kept_indices: list[int]) -> SlightBlur:
    """Return the blur that a merge of these frames keeps at its centre. The reference comes first."""
    centre = np.array([path.calibration.principal_point_px])
    trajectories = [path.trajectory(kept_index, centre, 32)[0] for kept_index in kept_indices]
    covariances = np.array([np.cov(each.T, bias=True) for each in trajectories])
    is_slight = np.trace(covariances, axis1=1, axis2=2) <= _MOST_PX2
    return SlightBlur(trajectories[0].mean(0), covariances[is_slight].mean(0))


@use_threads()
def undo_slight_blur(
    image: LinearImage, blur: BlurEstimate, *, strength: float = 1.0, overwrite: bool = False
) -> LinearImage:
    """Sharpen a denoised merge by the first-order inverse of the shake that the gyro saw during its exposures.

    No value leaves the range of its 3×3 neighbours, so nothing rings. A `strength` below 1 undoes that share of it.
    Where `blur` knows of no slight blur, the image comes back as it is. With `overwrite`, it is changed in place.
    """
    if blur.slight is None or np.trace(blur.slight.covariance_px2) < _LEAST_PX2:
        return image
    gain = _GAIN * min(strength, 1) / 2
    x, y = blur.slight.centroid_px * image.scale * gain
    (xx, xy), (_, yy) = blur.slight.covariance_px2 * image.scale**2 * gain
    kernel = np.array([[-xy / 2, -yy - y, xy / 2], [-xx - x, 1 + 2 * (xx + yy), x - xx], [xy / 2, y - yy, -xy / 2]])
    radiance = image.radiance if overwrite else image.radiance.copy()
    tops, last = np.arange(0, radiance.shape[1], _BAND_ROWS), radiance.shape[1] - 1
    above, below = (radiance[:, (tops + step).clip(0, last)] for step in (-1, _BAND_ROWS))

    def sharpen(band: int) -> None:
        for colour, rows in enumerate(radiance[:, tops[band] : tops[band] + _BAND_ROWS]):
            soft = np.vstack([above[colour, band], rows, below[colour, band]])
            sharp = cv2.max(cv2.filter2D(soft, -1, kernel), cv2.erode(soft, _NEIGHBOURS))
            np.minimum(sharp[1:-1], cv2.dilate(soft, _NEIGHBOURS)[1:-1], out=rows)

    parallel_map(sharpen, range(len(tops)))
    return replace(image, radiance=radiance)
