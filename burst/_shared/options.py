"""Checks the options that several stages take. Each package keeps its own numbers for the presets."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from capture_format import CaptureError

PRESETS = ("fast", "balanced", "best")
_Settings = TypeVar("_Settings")


def check_choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    """Raise `CaptureError` unless the option called `name` has one of the allowed values."""
    if value not in tuple(allowed):
        raise CaptureError(name, f"cannot be {value!r}", f"Choose from {', '.join(map(str, allowed))}")


def check_strength(strength: float) -> None:
    if not 0 <= strength <= 10:
        raise CaptureError("strength", f"cannot be {strength}", "Give a number from 0 to 10; 1 gives the least error")


def by_preset(*, fast: _Settings, balanced: _Settings, best: _Settings) -> Mapping[str, _Settings]:
    """Make a table that has every preset, and refuses any other name with a `CaptureError`."""
    return _Table(fast=fast, balanced=balanced, best=best)


class _Table(dict):
    def __missing__(self, preset: str) -> None:
        check_choice("preset", preset, PRESETS)
