"""From stored codes to linear light."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["DecodedBurst", "LinearImage", "decode"]
