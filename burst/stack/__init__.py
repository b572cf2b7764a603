"""Long exposures: the mean, the median or the brightest of the aligned frames."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
