"""From merged radiance to a photo on disk."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Look", "render", "save"]
