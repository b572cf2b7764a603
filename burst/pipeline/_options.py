"""Checks the options of `process`, so that a bad one is refused before any work."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from burst._shared.options import PRESETS, check_choice, check_strength
from burst.deblur import WHEN
from burst.finish import Look
from burst.restore import DEVICES, METHODS, Denoiser
from burst.stack import MODES
from capture_format import CaptureError

_DEFAULTS: dict[str, Any] = {
    "denoise": "auto", "deblur": "auto", "scale": 1, "preset": "balanced", "strength": 1.0, "threads": None,
    "device": "auto", "stack": "merge", "tripod": False,
}  # fmt: skip


def check_options(
    *, denoise: str | Denoiser, deblur: str, scale: int, preset: str, strength: float, threads: int | None, device: str
) -> None:
    """Raise `CaptureError` for the first option that has no meaning."""
    if not callable(denoise):
        check_choice("denoise", denoise, (*METHODS, "none"))
    check_choice("deblur", deblur, WHEN)
    check_choice("scale", scale, (1, 2))
    check_choice("preset", preset, PRESETS)
    check_choice("device", device, DEVICES)
    check_strength(strength)
    if threads is not None and threads < 1:
        raise CaptureError("threads", f"cannot be {threads}", "Give 1 or more")


def check_stack(*, stack: str, tripod: bool, deblur: str) -> None:
    """Raise `CaptureError` for a stack that does not exist, or that the other options contradict."""
    check_choice("stack", stack, ("merge", *MODES))
    if tripod and stack == "merge":
        raise CaptureError("tripod", "is only for stacks", "Add --stack mean, median or lighten, or leave it out")
    if deblur == "on" and stack != "merge":
        raise CaptureError("deblur", "cannot be 'on' for a stack", "Leave out --deblur or --stack")


def check_named_options(options: Mapping[str, Any]) -> None:
    """Check the keywords that were given to `process`."""
    given = _DEFAULTS | {name: options[name] for name in _DEFAULTS if name in options}
    check_stack(stack=given.pop("stack"), tripod=given.pop("tripod"), deblur=given["deblur"])
    check_options(**given)


def combine_looks(look: Look | None, named: Look, controls: Mapping[str, Any]) -> Look:
    """Return `look` with the `controls`, and with those fields of `named` that are not at their defaults."""
    changed = {name: value for name, value in vars(named).items() if value != getattr(Look, name)}
    return replace(look or Look(), **changed, **controls)
