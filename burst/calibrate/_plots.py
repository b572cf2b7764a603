"""A profile's curves, drawn on a matplotlib axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from burst.calibrate._profile import CameraProfile


def plot_allan(axes: Axes, profile: CameraProfile) -> None:
    """Plot each gyro axis's Allan deviation, give or take two standard deviations, and the line of its white noise."""
    axes.set(title="Gyroscope at rest", xlabel="averaging time (s)", ylabel="Allan deviation (rad/s)")
    if not profile.allan:
        return _say(axes, "No log at rest")
    tau_s, deviation, sigma = (np.array(profile.allan[key]) for key in ("tau_s", "deviation_rad_s", "sigma_rad_s"))
    for name, middle, spread in zip("xyz", deviation.T, 2 * sigma.T, strict=True):
        (line,) = axes.loglog(tau_s, middle, label=name)
        axes.fill_between(tau_s, middle - spread, middle + spread, color=line.get_color(), alpha=0.15, linewidth=0)
    if density := profile.gyro_noise_rad_per_root_s:
        axes.loglog(tau_s, density / np.sqrt(tau_s), "k--", linewidth=1, label=f"{density * 1e6:.0f} µrad/s/√Hz")
    axes.legend()


def plot_noise(axes: Axes, profile: CameraProfile) -> None:
    """Plot the noise of green against its signal, at each ISO, give or take two standard deviations."""
    axes.set(title="Image noise", xlabel="signal (1 is white)", ylabel="standard deviation")
    if not profile.noise:
        return _say(axes, "No noise model")
    signal = np.geomspace(0.003, 1, 60)
    for entry in profile.noise:
        middle = np.sqrt(entry["shot"][1] * signal + entry["read"][1])
        spread = np.hypot(entry["shot_sigma"][1] * signal, entry["read_sigma"][1]) / middle
        (line,) = axes.loglog(signal, middle, label=f"{entry['kind']}, ISO {entry['iso'] or 'unknown'}")
        low = np.maximum(middle - spread, middle / 3)
        axes.fill_between(signal, low, middle + spread, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.legend()


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
