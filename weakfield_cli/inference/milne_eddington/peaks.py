"""The peaks of a strong pixel's likelihood, and of the gaussian model's joint posterior."""

import numpy as np

from weakfield_cli.inference.priors import Priors
from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.cells import Slice
from weakfield_kernels.profiles.atmosphere import Parameter

from .posterior import StrongFit
from .slices import Slices


def best_signals(found: StrongFit) -> tuple[Array, Array, Array]:
    """f B∥ of the best fit, its error at that f, and f B⊥²."""
    best, slices = found.best, found.slices.values
    fill = best[Parameter.FILL]
    nearest = np.abs(slices[Slice.LOG_FILL] - np.log(fill)).argmin(axis=0)
    part = slices[:, nearest, np.arange(len(fill))]
    error = np.hypot(part[Slice.BPAR_ERROR], part[Slice.BPAR_BY_SQUARE] * part[Slice.SQUARE_ERROR])
    error = np.hypot(error, part[Slice.BPAR_GAIN] * part[Slice.BPAR])
    return fill * best[Parameter.BPAR], fill * error, fill * best[Parameter.SQUARE]


def joint_mode(slices: Slices, priors: Priors) -> tuple[Array, Array, Array]:
    """f, B∥ and B⊥ at the peak of the density in f, B∥, B⊥ and χ."""
    part, (parallel, transverse) = (
        slices.values.swapaxes(1, 2),
        (priors.parallel[1], priors.transverse[1]),
    )
    slope, estimate, error = part[Slice.BPAR_BY_SQUARE], part[Slice.SQUARE], part[Slice.SQUARE_ERROR]
    at_zero, variance = part[Slice.BPAR] - slope * estimate, parallel**2 + part[Slice.BPAR_ERROR] ** 2
    # With B∥ at its best, x = B⊥² maximises ln(x)/2 - a x²/2 + b x, and so solves a x² - b x - 1/2 = 0.
    a = error**-2 + slope**2 / variance
    b = estimate / error**2 - 0.5 / transverse**2 - slope * at_zero / variance
    square = 1 / (np.sqrt(b * b + 2 * a) - b)
    square = np.where(b > 0, (b + np.sqrt(b * b + 2 * a)) / (2 * a), square)
    bpar = at_zero + slope * square
    height = part[Slice.LOG_EVIDENCE] - np.log(part[Slice.BPAR_ERROR] * error * part[Slice.TURN_ERROR])
    height -= np.log(np.diff(slices.fill_edges) + bool(priors.fill))
    height += 0.5 * (
        np.log(square) - square / transverse**2 - ((square - estimate) / error) ** 2 - bpar**2 / variance
    )
    best = np.arange(len(height)), height.argmax(axis=1)
    return np.exp(part[Slice.LOG_FILL][best]), (bpar * parallel**2 / variance)[best], np.sqrt(square[best])
