"""Makes bursts of footage: it chooses a stretch of a video, and merges a Motion Photo's clip into its still."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Stretch", "choose_stretch"]
