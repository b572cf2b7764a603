"""Names the changes that exceed their tolerances, in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from burst.comparison._blocks import TILE_BLOCKS
from burst.comparison._measures import Difference, Place
from burst.comparison._tolerances import Tolerances

_HUES = ("red", "yellow", "green", "cyan", "blue", "magenta")
_FAR_PX = 2.0  # After a larger shift, the other figures compare different things.
_VISIBLE_NOISE = 0.75
"""In 8-bit codes. Rounding and JPEG coding can add this much to a photo that has next to none."""


@dataclass(frozen=True)
class Finding:
    """One way in which the new photo differs."""

    kind: str
    """For scripts. docs/regression.md lists the kinds."""
    text: str


def name_changes(difference: Difference, allowed: Tolerances) -> list[Finding]:
    """List what exceeds its tolerance. A change that explains all the others, such as a black photo, stands alone."""
    if cause := next(_sweeping(difference, allowed), None):
        return [cause]
    findings = [*_position(difference, allowed), *_detail(difference, allowed), *look_changes(difference, allowed)]
    moved, place = any(finding.kind == "position" for finding in findings), _worst_place(difference, allowed)
    if place and place.stands_out and not moved:
        findings.append(_patch(place, difference.worst_spot))
    return findings or [*_unnamed(difference, allowed)] or ([_patch(place, difference.worst_spot)] if place else [])


def look_changes(d: Difference, allowed: Tolerances) -> Iterator[Finding]:
    red, green, blue = d.cast_percent
    if (cast := max(d.cast_percent) - min(d.cast_percent)) > allowed.cast_percent:
        hue = math.atan2(math.sqrt(3) * (green - blue), 2 * red - green - blue)
        yield Finding("cast", f"a {_HUES[round(hue / (math.pi / 3)) % 6]} cast of {cast:.1f} %")
    yield from _either_way("brightness", d.brightness_percent, allowed.brightness_percent, "darker", "brighter")
    yield from _either_way("contrast", d.contrast_percent, allowed.contrast_percent, "less contrast", "more contrast")
    yield from _either_way("saturation", d.saturation_percent, allowed.saturation_percent, "paler", "more saturated")


def _sweeping(d: Difference, allowed: Tolerances) -> Iterator[Finding]:
    if max(abs(a - b) for a, b in zip(d.old_size, d.new_size, strict=True)) > allowed.size_px:
        yield Finding("size", "another size: {}×{}, was {}×{}".format(*d.new_size, *d.old_size))
    if d.blank:
        yield Finding("blank", f"a {d.blank} photo")
    if d.turn:
        yield Finding("turn", d.turn)
    if math.hypot(*d.shift_px) > _FAR_PX:
        yield from _position(d, allowed)


def _position(d: Difference, allowed: Tolerances) -> Iterator[Finding]:
    (dx, dy), distance = d.shift_px, math.hypot(*d.shift_px)
    if distance > allowed.shift_px:
        ways = (dx, "right" if dx > 0 else "left"), (dy, "down" if dy > 0 else "up")
        parts = [f"{abs(length):.1f} px {way}" for length, way in ways if abs(length) > distance / 5]
        yield Finding("position", f"shifted {' and '.join(parts)}")


def _detail(d: Difference, allowed: Tolerances) -> Iterator[Finding]:
    yield from _either_way("sharpness", d.sharpness_percent, allowed.sharpness_percent, "softer", "sharper")
    if abs(d.new_noise**2 - d.old_noise**2) > _VISIBLE_NOISE**2:
        yield from _either_way("noise", d.noise_percent, allowed.noise_percent, "smoother", "noisier")


def _either_way(kind: str, percent: float, allowed: float, less: str, more: str) -> Iterator[Finding]:
    if abs(percent) > allowed:
        yield Finding(kind, f"{more if percent > 0 else less} by {abs(percent):.0f} %")


def _worst_place(d: Difference, allowed: Tolerances) -> Place | None:
    checks = (
        (d.worst_tile, d.worst_tile.psnr_db < allowed.min_tile_psnr_db),
        (d.worst_spot, d.worst_spot.psnr_db < allowed.min_spot_psnr_db),
        (d.worst_colour_tile, d.worst_colour_tile.delta_e > allowed.tile_delta_e),
    )
    place = next((place for place, fails in checks if fails), None)
    # A spot that holds over half of the tile's error says better where the fault is, and of what kind.
    is_spot = d.worst_tile.psnr_db - d.worst_spot.psnr_db > 10 * math.log10(TILE_BLOCKS**2 / 2)
    return d.worst_spot if place is d.worst_tile and is_spot else place


def _patch(place: Place, spot: Place) -> Finding:
    change = place.new_level - place.old_level
    if abs(change) > 0.02:
        # A tile seldom lies wholly in the fault, but a spot inside it does.
        inside = 0 <= spot.x - place.x < place.size_px and 0 <= spot.y - place.y < place.size_px
        black = any(each.new_level < 0.3 * each.old_level for each in (place, spot if inside else place))
        word = "bright" if change > 0 else "black" if black else "dark"
    else:
        word = "discoloured" if place.delta_e > 2 else "changed"
    figures = f"{place.psnr_db:.0f} dB, ΔE {place.delta_e:.1f}"
    return Finding("patch", f"a {word} patch at x {place.x}, y {place.y} ({figures})")


def _unnamed(d: Difference, allowed: Tolerances) -> Iterator[Finding]:
    if d.psnr_db < allowed.min_psnr_db or d.ssim < allowed.min_ssim:
        yield Finding("detail", f"different detail ({d.psnr_db:.1f} dB, SSIM {d.ssim:.3f})")
    if d.delta_e > allowed.delta_e:
        yield Finding("colour", f"different colours (ΔE {d.delta_e:.1f})")
