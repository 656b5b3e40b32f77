"""One pixel's posterior as curves, each beside its prior. They are widened and blended as its maps are."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.posterior import Curve
from weakfield_cli.data.quantities import QUANTITIES, Quantity
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.measurement.measure import half_turn

from .densities import beside_prior, blurred, quantiles_of
from .infer import solve_whole
from .line_statistics import line_density
from .milne_eddington.line_posterior import line_prior
from .shape import Densities, Joints, PixelSolver, Points, Posteriors, Setup

_LEVELS = np.array([NormalDist().cdf(z) for z in np.linspace(-4, 4, 321)])  # at which two curves are blended


class PixelCurves(NamedTuple):
    marginals: dict[str, Curve]
    joints: Joints


def pixel_curves(setup: Setup, solvers: Sequence[PixelSolver], block: Block) -> PixelCurves:
    """Of a block of one pixel. The joints are the weightiest solver's."""
    curves: dict[str, Curve] = {}
    kept = 0.0  # by the solver before, in all that rests on B⊥
    for solver in solvers:
        if share := float(solver.shares(block)[0]):
            densities = solver.densities(block)
            found = solve_whole(setup, solver, block, np.arange(1))
            for name, own in (
                _own_curves(densities, found, setup.requested.keeps_turn) | _line_curves(setup, found)
            ).items():
                weight = share * (1 - kept * QUANTITIES[name].needs_linear)
                curves[name] = _blended(name, curves[name], own, weight) if weight < 1 else own
            if share * (1 - kept) >= 0.5:
                make_joints = densities.joints
            kept = 0.0 if found.transverse_share is None else float(found.transverse_share[0])
    marginals = {
        name: _in_quantity(QUANTITIES[name], curves)
        for name in (*setup.requested.inferred, *setup.requested.of_line)
    }
    return PixelCurves(marginals, make_joints(curves))


def _own_curves(densities: Densities, found: Posteriors, keeps_turn: bool) -> dict[str, Curve]:
    curves = {}
    for name, points in densities.marginals.items():
        if name == "AZIMUTH":
            median = quantiles_of(points, np.array(0.5))
            shift = half_turn(found.azimuth + keeps_turn * found.turn + median) - median
            curves[name] = _with_flat_prior((points[0] + shift, points[1]))
        else:
            spread = found.gains.spread_of(name)
            points = points if spread is None else blurred(name, points, float(spread.sum()))
            curves[name] = beside_prior(points, densities.priors[name])
    return curves


def _line_curves(setup: Setup, found: Posteriors) -> dict[str, Curve]:
    curves = {}
    for name in setup.requested.of_line:
        assert found.line
        prior = line_prior(setup.reader.cube)
        curves[name] = beside_prior(line_density(found.line, name), line_density(prior, name))
    return curves


def _with_flat_prior(azimuths: Points) -> Curve:
    return Curve(*azimuths, np.full_like(azimuths[0], 1 / 180))


def _blended(name: str, earlier: Curve, later: Curve, share: float) -> Curve:
    first, second = quantiles_of(earlier[:2], _LEVELS), quantiles_of(later[:2], _LEVELS)
    if name == "AZIMUTH":
        first += 180 * np.round((np.median(second) - np.median(first)) / 180)
    values = first + share * (second - first)
    points = values, np.gradient(_LEVELS) / np.maximum(np.gradient(values), 1e-12)
    return (
        _with_flat_prior(points) if name == "AZIMUTH" else beside_prior(points, (later.values, later.prior))
    )


def _in_quantity(quantity: Quantity, curves: dict[str, Curve]) -> Curve:
    """From the curve of its variable."""
    curve = curves[quantity.variable]
    if quantity.is_variable:
        return curve
    variable, density, prior = (part[curve.values > 0] for part in curve)
    values = quantity.of(variable)
    stretch = quantity.power * values / variable
    return Curve(values, density / stretch, prior / stretch)
