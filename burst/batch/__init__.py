"""Process a whole archive of bursts, and compare two such runs."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Change", "Row", "Tolerances", "compare", "run"]
