"""Decides which of a DNG's opcodes are applied, which are skipped, and which make the file unusable."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from capture_format._opcodes._steps import NAMES, Step, parse_step
from capture_format._shared.errors import CaptureError
from capture_format._shared.opcode_list import Opcode, split_opcodes
from capture_format._shared.warps import Warp, is_fallback

NEWEST_VERSION = bytes([1, 7, 1, 0])
CONVERT_IT = "Convert it to a linear DNG or a 16-bit TIFF in a raw editor, or upgrade burst"
_SHADING = (3, 9)


@dataclass
class Lists:
    steps: tuple[list[Step], list[Step], list[Step]] = field(default_factory=lambda: ([], [], []))
    """For values as stored, made linear, and demosaiced."""
    warp_opcodes: list[Opcode] = field(default_factory=list)
    """The warps as written, with their fallbacks for older readers."""
    warnings: list[str] = field(default_factory=list)


def parse_lists(path: Path, contents: Sequence[bytes]) -> Lists:
    """Parse the three lists. An opcode that cannot be applied is skipped if it is optional, and refused if not."""
    lists = Lists()
    for steps, content in zip(lists.steps, contents, strict=True):
        opcodes: list[Opcode] = []
        try:
            for opcode in split_opcodes(content):
                opcodes.append(opcode)
        except ValueError as error:
            lists.warnings.append(f"a list of corrections such as lens shading is damaged ({error}), and is not whole")
        before = None
        for opcode in opcodes:
            if is_fallback(opcode, before):
                lists.warp_opcodes.append(before := opcode)
                continue
            step = _step(path, opcode, lists.warnings)
            before = opcode if step else None
            if step:
                steps.append(step)
            if isinstance(step, Warp):
                lists.warp_opcodes.append(opcode)
    if all(step.is_identity for steps in lists.steps for step in steps if isinstance(step, Warp)):
        lists.warp_opcodes = []
    return lists


def _step(path: Path, opcode: Opcode, warnings: list[str]) -> Step | None:
    if opcode.id not in NAMES or opcode.version > NEWEST_VERSION:
        if opcode.is_optional:
            return None
        version = ".".join(map(str, opcode.version))
        raise CaptureError(path, f"needs an unknown correction (opcode {opcode.id} of DNG {version})", CONVERT_IT)
    try:
        return parse_step(opcode)
    except (ValueError, struct.error) as error:
        if not opcode.is_optional:
            cause = f"needs its {NAMES[opcode.id]} opcode, which is damaged"
            raise CaptureError(path, cause, "Copy it from the camera again") from error
    effect = "lens shading is not corrected" if opcode.id in _SHADING else "it is skipped"
    warnings.append(f"the {NAMES[opcode.id]} opcode is damaged, so {effect}")
    return None
