"""What each preset lets the merge spend."""

from __future__ import annotations

from dataclasses import dataclass

from burst._shared.options import by_preset


@dataclass(frozen=True, kw_only=True)
class MergeSettings:
    local_flow: bool
    """Whether subjects and parallax get a flow of their own. Without one they are only rejected."""
    cross_validates: bool
    """Whether costlier estimators are tried on a held-out frame: iterating in the dark, and a grid twice as fine."""
    least_cg_iterations: tuple[int, ...] = ()
    """Conjugate-gradient steps after each reweighting. A burst of high SNR may get more."""
    most_cg_steps: int
    """How many steps a burst can ask for by itself."""
    n_patches: int
    """In how many patches the half-difference is kept at full resolution, for the denoiser to learn from."""


SETTINGS = by_preset(
    fast=MergeSettings(local_flow=False, cross_validates=False, most_cg_steps=2, n_patches=32),
    balanced=MergeSettings(local_flow=True, cross_validates=True, most_cg_steps=4, n_patches=128),
    best=MergeSettings(
        local_flow=True, cross_validates=True, least_cg_iterations=(4, 4), most_cg_steps=4, n_patches=384
    ),
)
