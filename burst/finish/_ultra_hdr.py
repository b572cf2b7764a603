"""Ultra HDR: a JPEG that carries a second one, the gain map, which says how much brighter an HDR screen shows it."""

from __future__ import annotations

import io
import struct
from dataclasses import dataclass, replace

import numpy as np
from PIL import JpegImagePlugin

from burst._shared import srgb
from burst.finish._jpeg import APP1, APP2, START, Segment, compressed, joined
from burst.finish._metadata import upright_orientation
from burst.finish._model import Look
from burst.finish._render import TURNS, finished, prepared
from burst.finish._tone import apply_tone, without_shoulder
from burst.sensor import LinearImage
from capture_format._shared.errors import decoding

_XMP, _ISO = b"http://ns.adobe.com/xap/1.0/\0", b"urn:iso:std:iso:ts:21496:-1\0"
_GAIN_MAP_NAMESPACE = 'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
_STEP, _QUALITY = 2, 90
_LEAST_STOPS, _MOST_STOPS = 0.05, 3.0  # the format needs some range; screens have about eight times white
_OFFSET = 1 / 64  # added to both renditions, so that noise in the dark has no gain


@dataclass(frozen=True, eq=False)
class GainMap:
    codes: np.ndarray
    """uint8, grey or RGB, not yet turned upright."""
    metadata: list[Segment]


def gain_map_for(image: LinearImage, look: Look) -> GainMap | None:
    """Return the reference frame's own gain map; failing that, one of the merge's range if the look asks for it."""
    if image.source.gain_map:
        return _inherited(image.source.gain_map)
    return _computed(image, look) if look.hdr else None


def ultra_hdr_jpeg(metadata: bytes, picture: bytes, gain_map: GainMap, image: LinearImage) -> bytes:
    """Return the file, from the two parts of an ordinary JPEG and the gain map."""
    flip_rows, flip_columns, transpose = TURNS[upright_orientation(image)]
    codes = gain_map.codes[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1]
    codes = np.ascontiguousarray(codes.swapaxes(0, 1) if transpose else codes)
    second = START + joined(gain_map.metadata) + compressed(codes, _QUALITY)
    announcements = [
        _directory(len(second)) if body.startswith(_XMP) else (APP2, _ISO + bytes(4)) for _, body in gain_map.metadata
    ]
    head = START + metadata + joined(announcements)
    first_bytes = len(head) + len(_index(0, 0, 0)) + len(picture)
    return head + _index(len(head), first_bytes, len(second)) + picture + second


def _inherited(content: bytes) -> GainMap:
    with decoding("the reference frame's gain map", "JPEG"), JpegImagePlugin.JpegImageFile(io.BytesIO(content)) as file:
        bodies = [body for _, body in file.applist if body.startswith((_XMP, _ISO))]
        codes = np.asarray(file if file.mode == "L" else file.convert("RGB"))
    return GainMap(codes, [(APP1 if body.startswith(_XMP) else APP2, body) for body in bodies])


def _computed(image: LinearImage, look: Look) -> GainMap:
    """Compute a gain map that gives back what the shoulder and the local tone took from the highlights."""
    photo, tone = prepared(image, replace(look, linear=False))
    assert tone is not None
    stored = replace(photo, source=replace(photo.source, orientation=1), gravity_cam=None)
    light = np.moveaxis(finished(stored, look, np.dtype(np.float32), None, step=_STEP), -1, 0).copy()
    bright = without_shoulder(tone, np.maximum(light.max(0), 0))
    apply_tone(tone, light, *(np.linspace(0, 1, length, dtype=np.float32) for length in light.shape[1:]))
    stops = np.nan_to_num(np.log2((bright + _OFFSET) / (srgb.decode(light.max(0)) + _OFFSET))).clip(0, _MOST_STOPS)
    most = round(max(float(stops.max()), _LEAST_STOPS), 4)
    values = {"GainMapMin": 0, "GainMapMax": most, "Gamma": 1, "OffsetSDR": _OFFSET, "OffsetHDR": _OFFSET}
    values |= {"HDRCapacityMin": 0, "HDRCapacityMax": most}
    attributes = " ".join(f'hdrgm:{name}="{value}"' for name, value in values.items())
    codes = np.rint(stops * (255 / most)).astype(np.uint8)
    return GainMap(codes, [_xmp(f'{attributes} hdrgm:BaseRenditionIsHDR="False"')])


def _xmp(attributes: str, content: str = "") -> Segment:
    text = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about="" {_GAIN_MAP_NAMESPACE} {attributes}>{content}</rdf:Description>'
        "</rdf:RDF></x:xmpmeta>"
    )
    return APP1, _XMP + text.encode()


def _directory(gain_map_bytes: int) -> Segment:
    """Return the first picture's list of the file's parts."""
    items = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Mime="image/jpeg" {item}/></rdf:li>'
        for item in ('Item:Semantic="Primary"', f'Item:Semantic="GainMap" Item:Length="{gain_map_bytes}"')
    )
    container = "http://ns.google.com/photos/1.0/container/"
    namespaces = f'xmlns:Container="{container}" xmlns:Item="{container}item/"'
    return _xmp(namespaces, f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>")


def _index(at: int, first_bytes: int, second_bytes: int) -> bytes:
    """Return the multi-picture index (CIPA DC-007) for byte `at`. Its offsets count from its own TIFF header."""
    tags = struct.pack(">H HHI4s HHII HHII I", 3, 0xB000, 7, 4, b"0100", 0xB001, 4, 1, 2, 0xB002, 7, 32, 50, 0)
    entries = struct.pack(">III4x III4x", 0x030000, first_bytes, 0, 0, second_bytes, max(first_bytes - at - 8, 0))
    return joined([(APP2, b"MPF\0MM\0*\0\0\0\x08" + tags + entries)])
