"""The camera's path from its IMU logs, and the clock that ties them to the frames."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["CameraPrior", "ClockSync", "camera_prior", "synchronise"]
