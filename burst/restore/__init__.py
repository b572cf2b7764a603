"""Restoration, and quality measured without a clean image."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "Denoised",
    "denoise",
    "denoise_pair",
    "denoise_triple",
    "noise2noise_mse",
    "noise2noise_ssim",
    "noise2noise_variance",
    "noise2noise_wssim",
]
