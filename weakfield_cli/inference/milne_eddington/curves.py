"""One strong pixel's posterior as curves, blended with the weak-field ones as its maps are."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter

from weakfield_cli.data.posterior import Curve, Joint
from weakfield_cli.inference.densities import Points, beside_prior, smooth_density
from weakfield_cli.inference.priors import Priors
from weakfield_cli.measurement.measure import half_turn
from weakfield_cli.util.arrays import Floats
from weakfield_kernels.cell_marginals import Cell
from weakfield_kernels.numerics.summaries import Summary

from .marginalising import marginalise
from .slices import Slices

Curves = tuple[dict[str, Curve], dict[tuple[str, str], Joint]]
_JOINT_CELLS = 48
_PROBABILITIES = np.array([NormalDist().cdf(z) for z in np.linspace(-4, 4, 321)])


def strong_curves(slices: Slices, priors: Priors, azimuth: float, share: float, weak: Curves) -> Curves:
    """`azimuth` is the slices' reference in the user's frame, and `share` the weight of this solver."""
    (marginals, _, cells), curves = marginalise(slices, priors, weak[0]), {}
    for name, before in weak[0].items():
        values, density = smooth_density(marginals[name])
        if name == "AZIMUTH":
            median = marginals[name].summarise([0.5])[Summary.QUANTILES, 0]
            values = values + half_turn(azimuth + median) - median
        curves[name] = _blended(name, (values, density), before, share)
    if share < 0.5:
        return curves, weak[1]
    return curves, {pair: _joint(pair, cells.T.astype(float), curves) for pair in weak[1]}


def _quantiles(values: Floats, density: Floats, probabilities: Floats = _PROBABILITIES) -> Floats:
    below = cumulative_trapezoid(density, values, initial=0)
    return np.interp(probabilities * below[-1], below, values)


def _blended(name: str, strong: Points, weak: Curve, share: float) -> Curve:
    if share < 1:
        ours, theirs = _quantiles(*strong), _quantiles(weak.values, weak.density)
        if name == "AZIMUTH":
            theirs += 180 * np.round((np.median(ours) - np.median(theirs)) / 180)
        values = share * ours + (1 - share) * theirs
        strong = values, np.gradient(_PROBABILITIES) / np.maximum(np.gradient(values), 1e-12)
    if name == "AZIMUTH":
        return Curve(*strong, np.full_like(strong[0], 1 / 180))
    return beside_prior(strong, (weak.values, weak.prior))


def _joint(pair: tuple[str, str], cells: Floats, curves: Mapping[str, Curve]) -> Joint:
    """From points that are drawn in each cell, always the same ones, so that its correlations show."""
    rng, weights = np.random.default_rng(0), cells[:, Cell.WEIGHT]
    cell = cells[rng.choice(len(cells), 400_000, p=weights / weights.sum())].T
    alone, along_bperp, along_fill = rng.normal(size=(3, cell.shape[1]))
    drawn = {
        "FILL": np.exp(-np.abs(np.log(cell[Cell.FILL]) + along_fill * cell[Cell.FILL_BLUR])),
        "BPAR": cell[Cell.BPAR]
        + alone * cell[Cell.BPAR_ALONE]
        + along_bperp * cell[Cell.BPAR_ALONG_BPERP]
        + along_fill * cell[Cell.BPAR_ALONG_FILL],
        "BPERP": np.exp(
            cell[Cell.LOG_BPERP]
            + along_bperp * cell[Cell.BPERP_BLUR]
            + along_fill * cell[Cell.BPERP_ALONG_FILL]
        ),
    }
    levels = np.array([NormalDist().cdf(z) for z in np.linspace(-3.4, 3.4, _JOINT_CELLS + 1)])
    x, y = (np.unique(_quantiles(*curves[name][:2], levels)) for name in pair)
    counts = gaussian_filter(np.histogram2d(drawn[pair[1]], drawn[pair[0]], (y, x))[0], 0.8)
    return Joint(x, y, counts / counts.sum() / np.outer(np.diff(y), np.diff(x)))
