"""The page's words and figures."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np
from PIL.ExifTags import Base as Tag

from burst.finish import exif_tags
from burst.report._html import tag
from burst.report._record import Record
from burst.report._run import blurs_px

_MOST_ROWS = 500


def verdict(record: Record) -> Element:
    summary = record.summary
    imu, deblur, count = summary["imu"], summary["deblur"], len(summary["warnings"])
    parts = [f"{len(record.indices)} of {_counted(len(summary['frames']), 'frame')} used"]
    parts.append(f"{summary['frames_merged']:.1f} frames' worth merged")
    if summary["fallback_share"] >= 0.005:
        parts.append(f"{summary['fallback_share']:.0%} from the reference alone")
    parts.append("gyro used" if imu["used"] else "gyro not used")
    if deblur["applied"]:
        parts.append("deblurred")
    if summary["estimated_psnr_db"] is not None:
        parts.append(f"estimated PSNR {summary['estimated_psnr_db']:.1f} dB")
    alert = tag("a.alert", _counted(count, "warning"), href="#warnings") if count else "no warnings"
    return tag("p.verdict", " · ".join(parts), " · ", alert)


def clock_story(record: Record) -> str:
    imu = record.summary["imu"]
    if not imu["used"]:
        return f"The frames were aligned from the images alone: {imu['reason']}."
    use = (
        "Corrected, it guided the alignment."
        if record.registration.sync.calibration
        else "That was found from the blur."
    )
    return (
        f"The gyro stamps an instant {abs(imu['offset_ms']):.2f} ± {imu['offset_sigma_ms']:.2f} ms "
        f"{'later' if imu['offset_ms'] >= 0 else 'earlier'} than the camera does. {use}"
    )


def blur_story(record: Record) -> str:
    deblur = record.summary["deblur"]
    length = "" if deblur["blur_px"] is None else f"A typical frame is smeared over {deblur['blur_px']:.1f} px. "
    return length + (
        "The burst was deblurred." if deblur["applied"] else f"Deblurring did not run: {deblur['reason']}."
    )


def merge_story(record: Record) -> str | None:
    if record.frames_merged is None or len(record.indices) < 2:
        return None
    typical, worst = np.quantile(record.frames_merged, [0.5, 0.1])
    return f"A typical pixel holds as much light as {typical:.1f} frames, and nine in ten at least {worst:.1f}."


def frames(record: Record) -> Element:
    """Return the table of frames. Of a very long burst, the reference and the frames left out are listed first."""
    summary, blurs = record.summary, blurs_px(record)
    reference, fates = summary["reference"], summary["frames"]
    listed = sorted(range(len(fates)), key=lambda index: (index != reference, fates[index]["used"]))[:_MOST_ROWS]
    rows = []
    for index in sorted(listed):
        frame, fate = record.capture.frames[index], fates[index]
        measured = fate["used"] and index != reference and fate["sigma_px"]
        figures = {
            "Exposure": f"{frame.exposure_ns * 1e-6:.4g} ms" if frame.exposure_ns else None,
            "ISO": str(frame.iso) if frame.iso else None,
            "Blur": f"{blurs[index]:.1f} px" if index in blurs else None,
            "Alignment": f"± {fate['sigma_px']:.2f} px" if measured else None,
        }
        cells = [tag("td.figure", text, data_label=name) for name, text in figures.items()]
        row = (
            tag("td", str(index)),
            tag("td.name", tag("bdi", frame.name)),
            tag("td.fate", _fate(record, index)),
            *cells,
        )
        rows.append(tag("tr" if fate["used"] else "tr.dropped", *row))
    head = [tag("th", name) for name in ("#", "File", "Fate")] + [tag("th.figure", name) for name in figures]
    rest = f"{len(fates) - len(rows)} more are not listed; --json lists them all." if len(fates) > len(rows) else None
    table = tag("table", tag("thead", tag("tr", *head)), tag("tbody", *rows))
    return tag("section", tag("h2", "Frames"), table, tag("p.note", rest) if rest else None, id="frames")


def _fate(record: Record, index: int) -> str:
    fate, blur = record.summary["frames"][index], record.blur
    if not fate["used"]:
        return f"Left out: {fate['reason']}"
    if index == record.summary["reference"]:
        return "Reference"
    if blur.accepted and blur.kernels and index not in blur.kernels.indices:
        return "Aligned, but left out of deblurring"
    return "Merged"


def facts(record: Record) -> Element:
    capture, tags = record.capture, exif_tags(record.photo.source.exif)
    kind = "raw" if record.reference.pixels.transfer == "linear" else "rendered by the camera"
    sensors = {"gyro": capture.gyro, "accelerometer": capture.accel}
    logs = [f"{name} ({len(log.timestamp_ns):,} samples)" for name, log in sensors.items() if log]
    entries = {
        "Layout": capture.layout,
        "Camera": " ".join(str(tags[key]).strip("\0 ") for key in (Tag.Make, Tag.Model) if key in tags),
        "Frames": f"{capture.width}×{capture.height}, {kind}",
        "Logs": ", ".join(logs) or "none read",
    }
    pairs = [(tag("dt", name), tag("dd", tag("bdi", text))) for name, text in entries.items() if text]
    return tag("dl", *(element for pair in pairs for element in pair))


def warnings(record: Record) -> Element:
    texts = record.summary["warnings"]
    items = [tag("li", text) for text in texts[:_MOST_ROWS]]
    if len(texts) > len(items):
        items.append(tag("li", f"{len(texts) - len(items)} more; --json lists them all"))
    return tag("section", tag("h2", "Warnings"), tag("ul", *items) if items else tag("p", "None."), id="warnings")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
