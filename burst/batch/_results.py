"""A comparison for programs: as JSON, and as the JUnit XML that CI servers show."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from burst._shared.version import VERSION
from burst.batch._compare import Change
from burst.batch._tolerances import Tolerances
from capture_format._shared.text import printable

_FORMAT_VERSION = 1


def listed(changes: Sequence[Change]) -> list[Change]:
    """Leave out what neither run took for a burst."""
    return [change for change in changes if any(row and row.status != "skipped" for row in (change.old, change.new))]


def tally(changes: Sequence[Change]) -> str:
    """Sum a comparison up in a sentence or two."""
    counts = Counter(change.outcome for change in listed(changes))
    text = f"{counts['regression']} of {counts.total()} bursts regressed."
    text += f" {counts['better']} got better." if counts["better"] else ""
    if not any(change.verdict for change in changes):
        text += " No photos were compared."
    return text


def comparison_json(changes: Sequence[Change], tolerances: Tolerances) -> str:
    """Return every figure as strict JSON, in which an infinite one is null."""
    document = {
        "version": VERSION,
        "format_version": _FORMAT_VERSION,
        "passed": not any(change.regressions for change in changes),
        "tolerances": asdict(tolerances),
        "bursts": [_burst(change) for change in listed(changes)],
    }
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def comparison_junit(changes: Sequence[Change]) -> bytes:
    """Return one test case per burst. A regression is a failure."""
    changes = listed(changes)
    counts = Counter(change.outcome for change in changes)
    totals = {"tests": str(len(changes)), "failures": str(counts["regression"]), "errors": "0"}
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, name="burst compare", skipped=str(counts["skipped"]))
    for change in changes:
        # XML cannot hold control characters, even escaped.
        case = SubElement(suite, "testcase", classname="burst.compare", name=printable(change.burst))
        text = printable(change.text)
        if change.outcome == "regression":
            SubElement(case, "failure", message=text, type="regression").text = text
        elif change.outcome == "skipped":
            SubElement(case, "skipped", message=text)
        elif change.outcome == "better":
            SubElement(case, "system-out").text = text
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _burst(change: Change) -> dict[str, Any]:
    verdict = change.verdict
    return {
        "burst": change.burst,
        "outcome": change.outcome,
        "verdict": change.text,
        "regressions": change.regressions,
        "findings": [asdict(finding) for finding in verdict.findings] if verdict else [],
        "score": change.score and asdict(change.score),
        "difference": verdict and asdict(verdict.difference),
        "old": change.old and asdict(change.old),
        "new": change.new and asdict(change.new),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 5) if math.isfinite(value) else None
    return value
