"""The joint MAP of the gaussian model: the peak of the paper's eq:log_posterior in f, B∥, B⊥ and χ."""

import math

from ..runtime.jit import Floats, kernel, step
from .signal import Number

_SCAN, _ZOOMS = 48, 5
ANY_FILL = (math.exp(-24), 1.0)


@step
def _best_field(
    pixel: Floats, sigma_par: float, sigma_perp: float, fill: float
) -> tuple[float, float, float]:
    """B∥ and B⊥ at the peak for this f, where χ = χ̂, and ln of the posterior there."""
    variance = (fill * sigma_par) ** 2 + pixel[Number.FLUX_ERROR] ** 2
    parallel, height = (
        pixel[Number.FLUX] * fill * sigma_par**2 / variance,
        -0.5 * pixel[Number.FLUX] ** 2 / variance,
    )
    if sigma_perp == 0:
        return parallel, 0.0, height
    # x = B⊥² maximises ln(x)/2 - x/2σ² - (f x - T̂)²/2s², and so solves a x² - b x - 1/2 = 0.
    a = (fill / pixel[Number.LINEAR_ERROR]) ** 2
    b = fill * pixel[Number.LINEAR] / pixel[Number.LINEAR_ERROR] ** 2 - 0.5 / sigma_perp**2
    root = math.sqrt(b * b + 2 * a)
    x = (b + root) / (2 * a) if b > 0 else 1 / (root - b)
    height += 0.5 * (
        math.log(x)
        - x / sigma_perp**2
        - ((fill * x - pixel[Number.LINEAR]) / pixel[Number.LINEAR_ERROR]) ** 2
    )
    return parallel, math.sqrt(x), height


@kernel
def joint_mode(
    pixels: Floats, sigma_par: float, sigma_perp: float, fills: tuple[float, float], out: Floats
) -> None:
    """Fill out[:, pixel] with f, |B∥| and B⊥. `fills` bounds f; a `sigma_perp` of 0 means V alone."""
    for p in range(len(pixels)):
        low, highest = math.log(fills[0]), math.log(fills[1])
        best, high, top = highest, highest, -math.inf
        for _ in range(_ZOOMS if low < high else 0):  # scan ln f, and again around the best node
            stride = (high - low) / _SCAN
            for i in range(_SCAN + 1):
                height = _best_field(pixels[p], sigma_par, sigma_perp, math.exp(high - i * stride))[2]
                if height > top:
                    best, top = high - i * stride, height
            low, high = best - stride, min(best + stride, highest)
        out[0, p] = math.exp(best)
        out[1, p], out[2, p], _ = _best_field(pixels[p], sigma_par, sigma_perp, out[0, p])
