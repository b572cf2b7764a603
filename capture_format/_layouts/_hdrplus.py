"""A burst of Google's HDR+ data set: payload_N000.dng and so on, with shading maps and a colour matrix."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from capture_format._images import read_image
from capture_format._layouts._recording import Place, Recording
from capture_format._model import Pixels
from capture_format._options import Options
from capture_format._shared.colour import keep_white
from capture_format._shared.errors import decoding
from capture_format._shared.text import read_small_text

_MAX_MAP_VALUES = 1 << 20


def detect(place: Place, options: Options) -> Recording | None:
    images = [path for path in place.entries if re.fullmatch(r"payload_N\d+\.dng", path.name)]
    if not images or place.named_video or place.find("frames.csv"):
        return None
    matrix_file, matrix = place.find("rgb2rgb.txt"), None
    if matrix_file:
        with decoding(matrix_file, "3×3 matrix"):
            matrix = keep_white(np.array(read_small_text(matrix_file).replace(",", " ").split(), float).reshape(3, 3))

    def read(path: Path) -> Pixels:
        pixels = read_image(path)
        if _map_of(path).is_file():  # it replaces the DNG's own GainMap, which describes the same shading
            pixels = replace(pixels, shading=_shading(_map_of(path)))
        return pixels if matrix is None else replace(pixels, srgb_from_balanced=matrix)

    files = [path for path in (matrix_file, *map(_map_of, images)) if path and path.is_file()]
    return Recording(layout="HDR+ data set", images=images, read_image=read, files=files)


def _map_of(frame: Path) -> Path:
    return frame.with_name(frame.stem.replace("payload", "lens_shading_map") + ".tiff")


def _shading(path: Path) -> np.ndarray:
    with decoding(path, "lens shading map"), tifffile.TiffFile(path) as tiff:
        series = tiff.series[0]
        if series.size > _MAX_MAP_VALUES or series.ndim != 3 or series.shape[2] != 4:
            raise ValueError(f"its shape is {series.shape}, not rows × columns × 4")
        red, green_red, green_blue, blue = np.moveaxis(gains := series.asarray().astype(np.float32), 2, 0)
        if not ((gains > 0) & (gains < 1e3)).all():
            raise ValueError("it holds impossible gains")
    return np.stack([red, (green_red + green_blue) / 2, blue])
