"""Tells one camera from another, by what its files say."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from capture_format import Burst, CaptureError, Pixels, parse_exif

_EXIF_TAGS = {"make": 271, "model": 272}
_OTHER_LENS = 1.4  # a phone's lenses differ by 1.6 times or more; a video's crop, by less


def identity_of(capture: Burst) -> tuple[dict[str, Any], Pixels | None]:
    """Return the profile's fields that name a camera, and the first readable frame, which holds some of them."""
    pixels, camera = None, capture.camera
    for frame in capture.frames[:3]:
        with suppress(CaptureError):
            pixels = pixels or frame.read()
    exif = parse_exif(pixels.exif if pixels else None)
    names = {key: camera.extra.get(key, exif.get(_EXIF_TAGS.get(key, 0))) for key in ("make", "model", "camera_id")}
    identity = {key: None if name is None else str(name).strip(" \0") or None for key, name in names.items()}
    sizes = {"width": capture.width, "height": capture.height, "stated_focal_px": camera.focal_px}
    return identity | sizes | {"facing": camera.facing, "sensor_orientation": camera.sensor_orientation}, pixels


def check_same_device(name: str, ours: dict[str, Any], other: str, theirs: dict[str, Any], remedy: str) -> None:
    """Refuse two identities that name different cameras. Only what both sides state can differ."""
    for key in ("model", "camera_id", "facing"):
        if ours.get(key) and theirs.get(key):
            first, second = sorted((ours[key].casefold(), theirs[key].casefold()), key=len)
            # EXIF often puts the maker before the model, where Android does not.
            if first != second and not second.endswith(f" {first}"):
                raise CaptureError(name, f"has the {key} {ours[key]!r}, and {other} has {theirs[key]!r}", remedy)
    if ours.get("stated_focal_px") and theirs.get("stated_focal_px"):
        ratio = ours["stated_focal_px"] / ours["width"] / (theirs["stated_focal_px"] / theirs["width"])
        if not 1 / _OTHER_LENS < ratio < _OTHER_LENS:
            raise CaptureError(
                name, f"is of another lens than {other}: it states {ratio:.2g} times the focal length", remedy
            )
