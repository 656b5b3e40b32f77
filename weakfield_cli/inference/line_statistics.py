"""The statistics of the line's own quantities. Its velocity is normal, and its width log-normal."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array, Floats

from .shape import LinePosterior, Points

_BISECTIONS = 24
_CURVE = np.linspace(-5, 5, 201)  # standard deviations


def line_statistics(line: LinePosterior, name: str, requested: RequestedMaps) -> dict[str, Array]:
    """Of VLOS or WIDTH, by their names."""
    deviates = {it: NormalDist().inv_cdf(probability) for it, probability in requested.quantiles.items()}
    if name == "VLOS":
        mean, error = line.velocity, line.velocity_error
        centres = {"MMAP": mean.copy(), "MEAN": mean.copy(), "STD": error.copy()}
        return centres | {it: mean + deviate * error for it, deviate in deviates.items()}
    centre, error = line.log_width.astype(float), line.log_width_error.astype(float)
    found = {it: np.exp(centre + deviate * error) for it, deviate in deviates.items()}
    found |= {"MMAP": np.exp(centre - error**2), "MEAN": np.exp(centre + error**2 / 2)}
    found["STD"] = found["MEAN"] * np.sqrt(np.expm1(error**2))
    if requested.hpd:
        bounds = list(requested.quantiles)[1:]
        for low, high in zip(bounds[::2], bounds[1::2], strict=True):
            reach = error * _shortest_reach(error, [requested.quantiles[it] for it in (low, high)])
            found[low], found[high] = found["MMAP"] * np.exp([-reach, reach])
    return found


def _shortest_reach(error: Floats, central: Sequence[float]) -> Floats:
    """In errors, from the mode of a log-normal law to each end of its shortest interval.

    The density is symmetric in ln about the mode, which lies one σ of these units below the median. So the
    reach r solves Φ(r - σ) - Φ(-r - σ) = the probability between the `central` bounds.
    """
    from scipy.special import ndtr  # it is slow to import, and other maps do not need it

    low = np.full_like(error, NormalDist().inv_cdf(central[1]))
    high = low + error
    for _ in range(_BISECTIONS):
        reach = (low + high) / 2
        is_short = ndtr(reach - error) - ndtr(-reach - error) < central[1] - central[0]
        low, high = np.where(is_short, reach, low), np.where(is_short, high, reach)
    return high


def line_density(line: LinePosterior, name: str) -> Points:
    """Of the first pixel."""
    normal = np.exp(-0.5 * _CURVE**2) / np.sqrt(2 * np.pi)
    if name == "VLOS":
        return line.velocity[0] + line.velocity_error[0] * _CURVE, normal / line.velocity_error[0]
    widths = np.exp(line.log_width[0] + line.log_width_error[0] * _CURVE)
    return widths, normal / (line.log_width_error[0] * widths)
