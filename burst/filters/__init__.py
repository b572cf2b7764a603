"""Single-image filters: bilateral, non-local means, their stochastic forms, and block matching."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "StochasticResult",
    "bilateral",
    "denoise_gdd",
    "denoise_hod",
    "denoise_xcd",
    "nl_means",
    "stochastic_bilateral",
    "stochastic_nl_means",
]
