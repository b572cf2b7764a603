"""Simulated bursts with ground truth, made from any photo."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Settings", "Simulation", "Truth", "simulate"]
