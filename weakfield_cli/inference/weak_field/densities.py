"""One pixel's weak-field posterior and prior, for figures."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from weakfield_cli.data.posterior import Curve
from weakfield_cli.data.quantities import QUANTITIES, variables_of
from weakfield_cli.inference.densities import matched_joint, smooth_density
from weakfield_cli.inference.marginals import Marginals
from weakfield_cli.inference.priors import NoisePrior
from weakfield_cli.inference.shape import Densities, Joints, Points, Setup
from weakfield_cli.measurement.blocks import Block

from .columns import source_of
from .direct_engine import flux_floor
from .likelihood import Likelihood
from .quadrature.field import Components, field_marginals
from .quadrature.mixture import Mixture

_NO_DATA = np.array([[0, 1e14, 0, 1e20, 1.0]])  # a pixel whose posterior is the prior
_FINENESS = 4.0  # a figure shows cells that no summary would
_CIRCLE = 3600  # points, on which the azimuth is blurred


def weak_field_densities(setup: Setup, block: Block) -> Densities:
    priors, measured = setup.priors, block.measurement
    likelihood, negative = Likelihood.of(measured, priors), measured.flux[0] < 0
    mixture = Mixture(priors, likelihood.widened, _FINENESS, flux_floor(priors))
    found = {
        name: _mirrored(name, points) if negative else points
        for name, points in _of_field(setup, mixture).items()
    }
    if not priors.longitudinal:
        azimuth = field_marginals(Mixture(priors, likelihood.photon, _FINENESS), ["AZIMUTH"])["AZIMUTH"]
        found["AZIMUTH"] = _azimuth_density(azimuth, measured.azimuth_scatter[0])
    return Densities(found, prior_densities(setup), lambda curves: _joints(mixture, negative, curves))


def prior_densities(setup: Setup) -> dict[str, Points]:
    priors = replace(setup.priors, noise=NoisePrior())
    return _of_field(setup, Mixture(priors, _NO_DATA, _FINENESS, flux_floor(priors)))


def _of_field(setup: Setup, mixture: Mixture) -> dict[str, Points]:
    sources = {
        name: source_of(name, setup.priors)
        for name in variables_of(setup.requested.inferred)
        if name != "AZIMUTH"
    }
    given = field_marginals(mixture, {source for source, _ in sources.values()})
    found = {name: given[source].as_quantity(name, factor) for name, (source, factor) in sources.items()}
    return {
        name: smooth_density(marginal, name in ("BPERP", "TRANSVERSE")) for name, marginal in found.items()
    }


def _mirrored(name: str, points: Points) -> Points:
    mirror = QUANTITIES[name].mirror
    return points if mirror is None else (mirror - points[0][::-1], points[1][::-1])


def _azimuth_density(marginal: Marginals, scatter: float) -> Points:
    """Blurred, around the circle, by the scatter of the magneto-optical correction."""
    edges, masses = marginal.first_pixel()
    if scatter <= 0.5 * np.diff(edges).min():
        return smooth_density(marginal)
    turns, step = np.linspace(-90, 90, _CIRCLE + 1, retstep=True)
    masses = np.diff(np.interp(turns - step / 2, edges, np.r_[0, np.cumsum(masses)]))
    waves = np.exp(-2 * (np.pi * np.fft.rfftfreq(_CIRCLE, float(step)) * scatter) ** 2)
    return turns[:-1], np.maximum(np.fft.irfft(np.fft.rfft(masses) * waves) / step, 0)


def _joints(mixture: Mixture, negative: bool, curves: Mapping[str, Curve]) -> Joints:
    components, weights = Components(mixture), mixture.weights[..., 0]
    rows, parallel = components.members_of_first_pixel(), components.grids[0].edges_of_first_pixel()
    along = rows[0][:, 0, : len(parallel) - 1]  # [noise, cell, fill]
    if parallel[0] == 0:
        along = np.concatenate([rows[0][:, 1, len(parallel) - 2 :: -1], along], axis=1)
        parallel = np.r_[-parallel[:0:-1], parallel]
    given = {"BPAR": (-parallel[::-1], along[:, ::-1]) if negative else (parallel, along)}
    cells = {}
    if "BPERP" in curves:
        transverse = np.sqrt(components.grids[1].edges_of_first_pixel())
        given["BPERP"] = transverse, rows[1][:, 0, : len(transverse) - 1]
        shares = np.einsum("mik,mk,mjk->ji", given["BPAR"][1], weights, given["BPERP"][1], optimize=True)
        cells["BPAR", "BPERP"] = given["BPAR"][0], transverse, shares
    if "FILL" in curves:
        fill = mixture.fills.edges_of_first_pixel()
        for name, (edges, members) in given.items():
            cells["FILL", name] = fill, edges, np.einsum("mik,mk->ik", members, weights)[:, : len(fill) - 1]
    return {(x, y): matched_joint(*found, curves[x], curves[y]) for (x, y), found in cells.items()}
