"""Elementary functions of `simd` vectors."""

from __future__ import annotations

from typing import Any

from burst._shared import simd
from burst._shared.jit import inline

LOG2_E = 1.4426950408889634


@inline
def exp2(x: Any) -> Any:
    """Return 2^x within 4e-6 of itself.

    Below 2^-60 it stays there, since denormal products are a hundred times slower.
    """
    x = simd.maximum(x, -60.0)
    whole = simd.floor(x)
    f = x - whole
    return simd.power_of_two(whole) * (1.0 + f * (0.69304484 + f * (0.24128021 + f * (0.05224247 + f * 0.01342668))))


@inline
def log2(x: Any) -> Any:
    """Return log2 of positive numbers, within 3e-6."""
    whole = simd.floor(simd.rough_log2(x) + 0.586)
    mantissa = x * simd.power_of_two(0.0 - whole)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    return whole + t * (2.88539008 + t * t * (0.96179669 + t * t * 0.58622))


@inline
def cos_sin(turns: Any) -> tuple[Any, Any]:
    """Return cosine and sine of 2 pi `turns`, within 3e-4."""
    r = turns - simd.floor(turns + 0.5)
    q = r * r
    cosine = 0.999959 + q * (-19.730939 + q * (64.671366 + q * (-82.390244 + q * 45.619765)))
    return cosine, r * (6.278552 + q * (-41.091038 + q * (77.908656 + q * -56.036477)))
