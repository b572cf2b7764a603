"""What the camera added to the frames: noise, defective pixels and row offsets."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["NoiseModel", "correct_defects", "estimate_noise"]
