"""From stored codes to radiance, and the sensor's noise and faults."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = []
