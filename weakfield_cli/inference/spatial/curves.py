"""One pixel's posterior under the spatial model as curves, each beside the prior that was learnt."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from weakfield_cli.data.posterior import Curve, Joint
from weakfield_cli.inference.densities import Points, beside_prior, blurred, smooth_density
from weakfield_cli.measurement.measure import Measurement, half_turn
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.spatial.patches import Group

from .neighbourhood import Neighbourhood
from .solver import SpatialSolver

_DRAWS = 400_000


def spatial_curves(
    solver: SpatialSolver, inferred: Sequence[str], measured: Measurement, around: Neighbourhood, place: Array
) -> tuple[dict[str, Curve], dict[tuple[str, str], Joint]]:
    found, curves = solver.posteriors(measured, around, place), {}
    spreads, draws = solver.gain_spreads(measured, found), _prior_draws(solver)
    for name, marginal in solver.marginals(found, inferred).items():
        values, density = smooth_density(marginal)
        if name == "AZIMUTH":
            median = marginal.summarise([0.5])[Summary.QUANTILES, 0]
            values = values + half_turn(found.azimuth + median) - median
            curves[name] = Curve(values, density, np.full_like(values, 1 / 180))
        else:
            prior = _histogram(draws[name])
            curves[name] = beside_prior(blurred(name, (values, density), float(spreads[name][0])), prior)
    if "BPERP" not in curves:
        return curves, {}
    # At a fixed f the two are independent.
    (x, along), (y, across) = (_in_cells(curves[name]) for name in ("BPAR", "BPERP"))
    return curves, {("BPAR", "BPERP"): Joint(x, y, np.outer(across, along))}


def _prior_draws(solver: SpatialSolver) -> dict[str, Floats]:
    """Always the same ones. The kernel's cells do not suit a B∥ that is wide about 0."""
    rng = np.random.default_rng(0)
    along, across = (
        np.sqrt(
            rng.choice(
                it[0, :, Group.VARIANCE], _DRAWS, p=it[0, :, Group.WEIGHT] / it[0, :, Group.WEIGHT].sum()
            )
        )
        for it in solver.prior[:2]
    )
    flux, bperp = rng.normal(0, along), np.sqrt(rng.rayleigh(across) / solver.fill)
    bpar = flux / solver.fill
    strength, inclination = np.hypot(bpar, bperp), np.degrees(np.arctan2(bperp, bpar))
    return {
        "FLUX": flux,
        "BPAR": bpar,
        "BPERP": bperp,
        "INCL": inclination,
        "BTOT": strength,
        "EMAG": strength**2 / (8 * np.pi),
    }


def _histogram(draws: Floats) -> Points:
    below = ndtr(np.linspace(-3.5, 3.5, 57))
    edges = np.quantile(draws, below)
    return (edges[1:] + edges[:-1]) / 2, np.diff(below) / np.diff(edges)


def _in_cells(curve: Curve) -> tuple[Array, Array]:
    """Edges that hold nearly all of the probability, and the density between them."""
    below = cumulative_trapezoid(curve.density, curve.values, initial=0)
    below /= below[-1]
    low, high = np.interp([3e-4, 1 - 3e-4], below, curve.values)
    edges = np.linspace(low, high, 65)
    return edges, np.diff(np.interp(edges, curve.values, below)) / np.diff(edges)
