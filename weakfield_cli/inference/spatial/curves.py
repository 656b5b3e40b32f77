"""One pixel's posterior under the spatial model as curves, each beside the prior that was learnt."""

from collections.abc import Sequence

import numpy as np

from weakfield_cli.data.posterior import Curve, Joint
from weakfield_cli.inference.densities import beside_prior, blurred, smooth_density
from weakfield_cli.measurement.measure import Measurement, half_turn
from weakfield_cli.util.arrays import Array
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.quantities import Quantity

from .neighbourhood import Neighbourhood
from .solver import SpatialSolver


def spatial_curves(
    solver: SpatialSolver, inferred: Sequence[str], measured: Measurement, around: Neighbourhood, place: Array
) -> tuple[dict[str, Curve], dict[tuple[str, str], Joint]]:
    found, curves = solver.posteriors(measured, around, place), {}
    spreads = solver.gain_spreads(measured, found)
    for name in inferred:
        wanted = np.array([Quantity[name].value])
        summaries, marginal = solver.summarise(found, wanted)
        values, density = smooth_density(marginal)
        if name == "AZIMUTH":
            median = summaries[0, Quantity.AZIMUTH, Summary.QUANTILES]
            values = values + half_turn(found.azimuth + median) - median
            curves[name] = Curve(values, density, np.full_like(values, 1 / 180))
        else:
            prior = smooth_density(solver.summarise(solver.prior, wanted)[1])
            curves[name] = beside_prior(blurred(name, (values, density), float(spreads[name][0])), prior)
    if "BPERP" not in curves:
        return curves, {}
    # At a fixed f the two are independent.
    (x, along), (y, across) = (_in_cells(curves[name]) for name in ("BPAR", "BPERP"))
    return curves, {("BPAR", "BPERP"): Joint(x, y, np.outer(across, along))}


def _in_cells(curve: Curve) -> tuple[Array, Array]:
    """Edges that hold nearly all of the probability, and the density between them."""
    masses = np.diff(curve.values) * (curve.density[1:] + curve.density[:-1]) / 2
    below = np.r_[0, np.cumsum(masses)] / masses.sum()
    low, high = np.interp([3e-4, 1 - 3e-4], below, curve.values)
    edges = np.linspace(low, high, 65)
    return edges, np.diff(np.interp(edges, curve.values, below)) / np.diff(edges)
