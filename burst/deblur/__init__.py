"""Deblurring along the gyro's path (Karam 2019, section 8.2). The method is set out in docs/deblurring.md."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["BlurEstimate", "deconvolve", "estimate_blur", "undo_slight_blur"]
