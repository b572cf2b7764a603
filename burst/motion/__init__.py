"""How frames move against each other, and how well that can be known."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "AlignedBurst",
    "barankin_bound",
    "cramer_rao_bound",
    "projection_filter_width",
    "register",
    "register_projections",
]
