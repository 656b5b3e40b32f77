"""From a marginal to a curve that can be drawn."""

from collections.abc import Mapping

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from weakfield_cli.data.posterior import Curve, Joint
from weakfield_cli.util.arrays import Floats

from .marginals import Marginals
from .shape import Points

_JOINT_CELLS, _JOINT_REACH = 48, 3.4  # a side; and how far they go, in standard deviations of a Gaussian


def smooth_density(marginal: Marginals, rises_from_zero: bool = False) -> Points:
    """Values and densities, along a curve that is smooth in ln and gives each cell its probability."""
    edges, masses = marginal.first_pixel()
    means = masses / np.diff(edges)
    means = np.maximum(means, 1e-30 * means.max())
    steps, logs = np.arange(6 * len(means) + 1) / 6, np.log(means)
    values = PchipInterpolator(np.arange(len(edges)), edges)(steps)
    for _ in range(6):
        density = np.exp(
            PchipInterpolator(np.arange(len(means)), logs)(np.clip(steps - 0.5, 0, len(means) - 1))
        )
        found = ((density[1:] + density[:-1]) / 2 * np.diff(values)).reshape(-1, 6).sum(axis=1) / np.diff(
            edges
        )
        logs += np.clip(np.log(means / found), -1, 1)
    if rises_from_zero and edges[0] == 0:
        density[:6] = 2 * means[0] * values[:6] / edges[1]
    return values, density / trapezoid(density, values)


def probability_below(points: Points, values: Floats) -> Floats:
    below = cumulative_trapezoid(points[1], points[0], initial=0)
    return np.interp(values, points[0], below / below[-1])


def quantiles_of(points: Points, probabilities: Floats) -> Floats:
    return np.interp(probabilities, probability_below(points, points[0]), points[0])


def beside_prior(ours: Points, theirs: Points) -> Curve:
    """On the points of both the posterior and the prior, so that each is resolved and whole."""
    beyond = ours[0][[0, -1]] + 1e-9 * np.ptp(ours[0]) * np.array([-1, 1])
    values = np.unique(np.r_[ours[0], theirs[0], beyond[(beyond > theirs[0][0]) & (beyond < theirs[0][-1])]])
    return Curve(
        values, np.interp(values, *ours, left=0, right=0), np.interp(values, *theirs, left=0, right=0)
    )


def blurred(quantity: str, points: Points, spread: float) -> Points:
    """By the part of the template error that the likelihood does not hold: a log-normal gain."""
    if not spread:
        return points
    values, density = points
    deviates = np.linspace(-4, 4, 81)[:, None]
    gains, weights = np.exp(spread * deviates), np.exp(-0.5 * deviates**2)
    if quantity == "INCL":
        values = np.union1d(values, np.linspace(0, 180, 361))
        sine, cosine = np.sin(np.radians(values)), np.cos(np.radians(values))
        before, stretch = (
            np.degrees(np.arctan2(sine, gains * cosine)),
            gains / (sine**2 + (gains * cosine) ** 2),
        )
    else:
        values = np.union1d(values, np.r_[values[0] * gains, values[-1] * gains])
        before, stretch = values * gains, gains
    return values, (weights * stretch * np.interp(before, points[0], density, left=0, right=0)).sum(
        axis=0
    ) / weights.sum()


def matched_joint(x: Floats, y: Floats, shares: Floats, across: Curve, up: Curve) -> Joint:
    """shares[y, x] between those edges, rescaled by rows and columns to two finished marginals."""
    columns, rows = np.diff(probability_below(across[:2], x)), np.diff(probability_below(up[:2], y))
    shares = np.maximum(shares, 0).astype(float)
    for _ in range(20):
        shares *= columns / np.maximum(shares.sum(axis=0), 1e-30)
        shares *= (rows / np.maximum(shares.sum(axis=1), 1e-30))[:, None]
    return Joint(x, y, shares / shares.sum() / np.outer(np.diff(y), np.diff(x)))


def joint_of_draws(pair: tuple[str, str], draws: Mapping[str, Floats], curves: Mapping[str, Curve]) -> Joint:
    """The draws give the correlation by their ranks, and the curves give the marginals."""
    levels = ndtr(np.linspace(-_JOINT_REACH, _JOINT_REACH, _JOINT_CELLS + 1))
    x, y = (quantiles_of(curves[name][:2], levels) for name in pair)
    ranks = [(draws[name].argsort().argsort() + 0.5) / len(draws[name]) for name in pair]
    counts = gaussian_filter(np.histogram2d(ranks[1], ranks[0], (levels, levels))[0], 0.8)
    return matched_joint(x, y, counts, *(curves[name] for name in pair))
