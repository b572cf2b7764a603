"""Everything in `Pixels` but the samples, as JSON: for HDF5 captures, and beside frames whose files cannot say it."""

from __future__ import annotations

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np

from capture_format._camera_json import check_version
from capture_format._model import BAYER, Pixels
from capture_format._shared.gain_table import gain_table_of
from capture_format._shared.warps import warps_of

VERSION = 1
SIDECAR_SUFFIX = ".pixels.json"


def facts_to_json(pixels: Pixels) -> str:
    facts = {name: value for name, value in vars(pixels).items() if name != "data"}
    facts |= {name: facts[name] and base64.b64encode(facts[name]).decode() for name in ("exif", "gain_map")}
    facts["dng_tags"] = {
        code: {"base64": base64.b64encode(value).decode()} if isinstance(value, bytes) else value
        for code, value in pixels.dng_tags.items()
    }
    return json.dumps({"version": VERSION} | facts, default=lambda value: np.asarray(memoryview(value)).tolist())


def pixels_from_json(path: Path, text: str, data: np.ndarray) -> Pixels:
    """Rebuild `Pixels` from stored facts.

    Raises ValueError, TypeError or KeyError on facts that do not describe `data`.
    """
    facts = json.loads(text)
    check_version(path, facts["version"], VERSION)
    cfa: Any = facts["cfa"] and tuple(map(int, facts["cfa"]))
    black, white = _floats(facts["black"], 4 if cfa else 3), float(facts["white"])
    neutral: Any = _floats(facts["neutral"], 3)
    shading = facts["shading"] and np.array(facts["shading"], np.float32)
    crop: Any = facts["crop"] and tuple(map(int, facts["crop"]))
    noise: Any = facts["noise_profile"] and tuple(_floats(pair, 2) for pair in facts["noise_profile"])
    height, width = data.shape[:2]
    checks = {
        "cfa": cfa in BAYER if data.ndim == 2 else cfa is None,
        "white": max(black) < white < np.inf,
        "transfer": facts["transfer"] in ("linear", "srgb"),
        "neutral": min(neutral) > 0,
        "shading": shading is None or (np.ndim(shading) == 3 and len(shading) == 3 and np.isfinite(shading).all()),
        "noise_profile": noise is None or len(noise) == 3,
        "crop": crop is None
        or (0 <= crop[0] < crop[0] + crop[2] <= width and 0 <= crop[1] < crop[1] + crop[3] <= height),
        "orientation": facts["orientation"] in range(1, 9),
    }
    if wrong := [name for name, holds in checks.items() if not holds]:
        raise ValueError(f"impossible {wrong[0]}")
    return Pixels(
        data=data,
        cfa=cfa,
        black=black,
        white=white,
        transfer=facts["transfer"],
        neutral=neutral,
        srgb_from_balanced=np.reshape(_floats(facts["srgb_from_balanced"], 9), (3, 3)),
        shading=shading,
        noise_profile=noise,
        crop=crop,
        orientation=int(facts["orientation"]),
        exif=facts["exif"] and base64.b64decode(facts["exif"]),
        dng_tags=_dng_tags(facts["dng_tags"]),
        gain_map=base64.b64decode(facts.get("gain_map") or "") or None,
    )


def _dng_tags(stored: dict[str, Any]) -> dict[int, Any]:
    tags: dict[int, Any] = {}
    for code, value in stored.items():
        value = base64.b64decode(value["base64"]) if isinstance(value, dict) else value
        tags[int(code)] = tuple(value) if isinstance(value, list) else value
    warps_of(tags), gain_table_of(tags)  # damage must show now, not when the photo is finished
    return tags


def _floats(values: Any, count: int) -> tuple[float, ...]:
    array = np.array(values, float).reshape(count)
    if not np.isfinite(array).all():
        raise ValueError("a level or colour is not finite")
    return tuple(array.tolist())
