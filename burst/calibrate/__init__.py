"""A camera's profile from ordinary hand-held recordings, with no chart. See docs/calibration.md."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["CameraProfile", "apply_profile", "calibrate", "plot_allan", "plot_noise"]
