"""Plots of what happened to a burst. `Result.save_report` gathers them on one page; see docs/report.md."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "plot_frames_merged",
    "plot_kernels",
    "plot_noise",
    "plot_offset_cost",
    "plot_residuals",
    "plot_shrinkage",
    "plot_sync",
    "plot_timings",
    "reference_image",
]
