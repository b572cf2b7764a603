"""From the aligned frames' samples to one image."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["MergePlan", "SplitMerge", "WeightedBurst", "fuse", "fuse_split", "plan", "weigh"]
