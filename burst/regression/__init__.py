"""Kernel regression for images, scattered samples and video, and kernel total variation (Takeda 2010)."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "bilateral_regression",
    "classic_regression",
    "deblur_aktv",
    "deblur_btv",
    "deblur_space_time",
    "scattered_regression",
    "steering_regression",
    "upscale_image",
    "upscale_video",
]
