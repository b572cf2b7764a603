"""Measure how two photos differ, name the change, and tell whether it is for the better. See docs/regression.md."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Difference", "Finding", "Tolerances", "Verdict", "compare_photos", "difference_map"]
