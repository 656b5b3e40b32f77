"""Marginalising an unknown gain on each template.

Up to a relative error of 0.17 the gain is folded into the likelihood, as s² += (ε × estimate)². Beyond that,
such a Gaussian would reach zero and turn a clear signal into none, which no gain can do. So the rest of the
error widens the intervals afterwards.
"""

import numpy as np

from weakfield_kernels.jit import Array, Floats

_MOST_FOLDED = 0.17**2


def fold_in(estimate: Floats, error: Floats, variance: Floats, skew: float) -> tuple[Floats, Floats, Floats]:
    """The estimate and error of the widened likelihood, and the variance left over.

    A log-normal gain has a longer upper tail than a Gaussian. Raising the estimate by `skew` ε² restores its
    median: 1 for F, and 1.5 for T, whose likelihood also carries a factor of T^-1/2.
    """
    folded = np.minimum(variance, _MOST_FOLDED)
    added = folded * estimate**2
    total = error**2 + added
    return estimate * (1 + skew * folded * added / total), np.sqrt(total), variance - folded


def widen(quantity: str, value: Array, median: Array, deviates: float, left: Floats, share: Floats) -> Floats:
    """A bound `deviates` Gaussian errors from the median, or a standard deviation if that is 0.

    `left` holds the variances of V's and L's gains, and `share` is B∥²/B².
    """
    circular, linear = left[0], left[1] / 4  # B⊥ goes as √T
    strength = share**2 * circular + (1 - share) ** 2 * linear
    variances = {"BPERP": linear, "INCL": circular + linear, "BTOT": strength, "EMAG": 4 * strength}
    spread = np.sqrt(variances.get(quantity, circular))
    if not deviates:
        size = np.degrees(np.sin(2 * np.radians(median))) / 2 if quantity == "INCL" else median
        return np.hypot(value, size * spread)
    if quantity in ("FLUX", "BPAR"):
        return _beyond(value, median, deviates, spread)
    if quantity == "INCL":
        slant, middle = (
            1 / np.tan(np.radians(np.clip(angle, 1e-6, 180 - 1e-6), dtype=float)) for angle in (value, median)
        )
        return np.degrees(np.arctan2(1, _beyond(slant, middle, -deviates, spread)))
    ratio = np.log(np.maximum(value, 1e-30) / median)
    return median * np.exp(np.copysign(np.hypot(ratio, deviates * spread), deviates))


def _beyond(value: Array, median: Array, deviates: float, spread: Floats) -> Floats:
    """For a quantity of either sign: add in quadrature what the gain alone would do to the median."""
    moved = np.abs(median) * np.expm1(np.sign(median) * deviates * spread)
    return median + np.copysign(np.hypot(value - median, moved), deviates)
