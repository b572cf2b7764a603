"""Regression tests on photos, for pytest or any other runner. See docs/regression.md."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["assert_matches_golden"]
