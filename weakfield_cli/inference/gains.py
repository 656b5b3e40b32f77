"""Marginalising an unknown, log-normal gain on each template.

The error of a clear signal is folded into its likelihood, as s² += (ε × estimate)². That Gaussian must not
come near zero, for it would turn a detection into none, which no gain can do. What cannot be folded in widens
the intervals afterwards; under a scale-free prior the gain just blurs the posterior in ln B.
"""

from typing import NamedTuple

import numpy as np

from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.util.arrays import Array, Floats

_LEAST_RATIO = 3.0  # below this signal over error, the intervals are the prior's and the noise's
_LEAST_EFFECT = 0.02  # of the variance; less is not worth the widening


def fold_in(
    estimate: Floats, error: Floats, variance: Floats, skew: float, clear: float
) -> tuple[Floats, Floats, Floats]:
    """The estimate and error of a signal's widened likelihood, and the gain's variance that is left over.

    A signal that is known up to a gain of relative variance ε² has the error

        s′² = s² + ε² × estimate²

    As much of ε² is taken as leaves the estimate `clear` errors above zero. A log-normal has a longer upper
    tail than a Gaussian, and raising the estimate by `skew` ε² restores its median: 1 for F, and 1.5 for T,
    whose likelihood also has a factor T^-1/2.
    """
    relative = (error / np.maximum(estimate, 1e-30)) ** 2
    folded = np.clip(clear**-2 - relative, 0, variance)
    left = variance - folded
    left[(relative > _LEAST_RATIO**-2) | (left < _LEAST_EFFECT * (relative + folded))] = 0
    return estimate * (1 + skew * folded), np.sqrt(error**2 + folded * estimate**2), left


class Gains(NamedTuple):
    """The log-normal gains of some pixels' signals, as far as their posteriors do not hold them."""

    pixels: Array
    variances: Floats  # [circular or linear, pixel], in ln
    parallel_share: Floats  # B∥²/B²

    @classmethod
    def of(cls, pixels: Array, variances: Floats, flux: Array, linear: Array, fill: Array | float) -> "Gains":
        """`flux` and `linear` are those pixels' f B∥ and f B⊥²."""
        return cls(pixels, variances, flux**2 / (flux**2 + linear * fill + 1e-30))

    def spread_of(self, name: str) -> Floats | None:
        """How far the gains blur ln of a quantity, or of cot θ; None for one that no gain touches.

        B∥ goes as the circular signal, and B⊥ as the root of the linear one. With s = B∥²/B²,

            δ ln B = s δ ln B∥ + (1 - s) δ ln B⊥        δ ln cot θ = δ ln B∥ - δ ln B⊥

        and the two gains are independent, so that their variances add.
        """
        quantity, share = QUANTITIES[name], self.parallel_share
        variable = (quantity.at_fixed_fill or [quantity.variable])[0]
        weights: dict[str, tuple[Floats | float, Floats | float]]
        weights = {"BPAR": (1, 0), "BPERP": (0, 1), "INCL": (1, 1), "BTOT": (share, 1 - share)}
        if variable not in weights:
            return None
        along, across = weights[variable]
        return quantity.power * np.sqrt(along**2 * self.variances[0] + across**2 * self.variances[1] / 4)


def widen(quantity: str, value: Array, centre: Array, deviates: float, spread: Array) -> Array:
    """A bound that lies `deviates` Gaussian errors from `centre`; or if that is 0, a standard deviation."""
    if not deviates:
        size = np.degrees(np.sin(2 * np.radians(centre))) / 2 if quantity == "INCL" else centre
        return np.hypot(value, size * spread)
    if quantity in ("FLUX", "BPAR"):
        return _beyond(value, centre, deviates, spread)
    if quantity == "INCL":
        slant = _beyond(_cotangent(value), _cotangent(centre), -deviates, spread)
        return 90 - np.degrees(np.arctan(slant))
    return value * _factor_in_logs(value, centre, deviates, spread)


def _factor_in_logs(value: Array, centre: Array, deviates: Array | float, spread: Array) -> Array:
    """What widens a positive bound, when the gain adds in quadrature to its distance in ln."""
    distance = np.abs(np.log(np.maximum(value, 1e-15) / np.maximum(centre, 1e-15)))
    return np.exp(np.sign(deviates) * (np.sqrt(distance**2 + (deviates * spread) ** 2) - distance))


def _cotangent(degrees: Array) -> Floats:
    return np.tan(np.radians(90 - degrees.astype(float)))


def _beyond(value: Array, centre: Array, deviates: float, spread: Array) -> Array:
    """For a quantity of either sign, which no gain can take across 0.

    The outer bound adds in quadrature what the gain alone would do to the centre. The inner one is widened in
    ln, and so hardly at all once it is near 0 or beyond.
    """
    sign = np.sign(centre)
    moved = centre * (np.exp(sign * deviates * spread) - 1)
    outer = centre + np.sign(deviates) * np.sqrt((value - centre) ** 2 + moved**2)
    inner = value * _factor_in_logs(sign * value, sign * centre, sign * deviates, spread)
    return np.where(sign * deviates > 0, outer, inner)
