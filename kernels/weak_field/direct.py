"""The direct engine: every summary of every pixel's posterior, by quadrature."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..numerics.marginal import Marginal, from_nodes, moments, quantile
from ..numerics.summaries import Summary, summarise
from ..quantities import LEAST_FLUX_MODE, Quantity
from ..runtime.jit import NO, YES, Array, Floats, kernel, step
from .azimuth import azimuth_marginal
from .components import Members, component, finest_field, information, joint, members
from .derived import derived_moments, inclination, strength
from .mixture import log_component_bayes, make_mixture, signal_masses
from .model import Model
from .unknown_noise import log_null_evidence


class EvidenceSummary(IntEnum):
    """The columns of a pixel's evidence. The azimuth's are about χ̂, and end in a quantile a probability."""

    LOG_EVIDENCE, PARALLEL_BAYES, TRANSVERSE_BAYES, AZIMUTH_STD, AZIMUTH_QUANTILES = range(5)


class Extras(NamedTuple):
    """What costs extra time. Under `hpd`, the probabilities must be 0.5 and then pairs of central bounds."""

    hpd: bool
    energy: bool
    moments: bool


class Curves(NamedTuple):
    """One pixel's posterior. B∥'s stands in for what a longitudinal model lacks."""

    marginals: tuple[Marginal, ...]  # in the order of Quantity
    members: Members
    parallel_given: Array  # see components.Component
    transverse_given: Array
    joint: Array  # see components.joint


@step
def _summed(shares: Floats) -> Floats:
    """The sum over the first axis, which runs over the noise."""
    total = np.zeros(shares.shape[1])
    for m in range(len(shares)):
        for i in range(len(total)):
            total[i] += shares[m, i]
    return total


@kernel
def summarise_field(
    model: Model, pixels: Floats, probabilities: Floats, wanted: Extras, out: Floats
) -> Curves:
    """Fill out[pixel, quantity, column] for one pixel or more, and return the curves of the last."""
    flux_floor = min(0.5 * LEAST_FLUX_MODE, 0.05 * model.parallel.narrow * (model.fill or 1.0))
    shares: Array = np.zeros((0, 0), np.float32)
    for p in range(len(pixels)):
        fills, circular, linear, z_circular, _, weights, _ = make_mixture(model, pixels[p], flux_floor)
        chosen, rows = members(weights), out[p]
        finest = finest_field(circular, linear, model.fill or 1.0)
        parallel = transverse = component(circular, fills, chosen, finest)
        fill = from_nodes(fills.edges, _summed(weights))
        flux = from_nodes(z_circular.grid.edges, _summed(signal_masses(z_circular, weights)))
        bpar = bperp = incl = btot = emag = from_nodes(parallel.grid.edges, parallel.masses)
        if not model.longitudinal:
            transverse = component(linear, fills, chosen, finest)
            bperp = from_nodes(np.sqrt(transverse.grid.edges), transverse.masses)
            shares = joint(parallel.given, transverse.given, chosen.weights)
            incl = inclination(shares, parallel.grid.edges, transverse.grid.edges)
            btot = emag = strength(shares, parallel.grid.edges, transverse.grid.edges, NO)
            if wanted.energy:
                emag = strength(shares, parallel.grid.edges, transverse.grid.edges, YES)
        marginals = (fill, flux, bpar, bperp, incl, btot, emag)
        last = Quantity.BPAR if model.longitudinal else Quantity.EMAG if wanted.energy else Quantity.BTOT
        for q in range(Quantity.FLUX if model.fill else Quantity.FILL, last + 1):
            summarise(
                marginals[q],
                LEAST_FLUX_MODE if q == Quantity.FLUX else -math.inf,
                probabilities,
                wanted.hpd,
                rows[q],
            )
        if wanted.moments and not model.longitudinal:
            derived_moments(
                shares, parallel.grid.nodes, transverse.grid.nodes, rows[Quantity.INCL :, Summary.MEAN :]
            )
        if wanted.energy and not wanted.hpd:  # so that they agree exactly
            for n in range(Summary.QUANTILES, rows.shape[1]):
                rows[Quantity.EMAG, n] = rows[Quantity.BTOT, n] ** 2 / (8 * math.pi)
        rows[Quantity.BPAR, Summary.INFO] = information(parallel.masses, parallel.log_priors)
        rows[Quantity.BPERP, Summary.INFO] = information(transverse.masses, transverse.log_priors)
    return Curves(marginals, chosen, parallel.given, transverse.given, shares)


@kernel
def summarise_evidence(model: Model, pixels: Floats, probabilities: Floats, out: Floats) -> Marginal:
    """Fill out[pixel, column] with what rests on photon noise alone, and return the last pixel's azimuth."""
    azimuth = Marginal(np.zeros(1), np.zeros(1), np.zeros(0), np.zeros(0))
    for p in range(len(pixels)):
        row = out[p]
        _, circular, linear, z_circular, z_linear, weights, row[EvidenceSummary.LOG_EVIDENCE] = make_mixture(
            model, pixels[p], math.inf
        )
        row[EvidenceSummary.PARALLEL_BAYES] = log_component_bayes(circular, z_circular, weights)
        if not model.longitudinal:
            row[EvidenceSummary.TRANSVERSE_BAYES] = log_component_bayes(linear, z_linear, weights)
            shares = signal_masses(z_linear, weights)
            azimuth = azimuth_marginal(linear.estimate, linear.errors, z_linear.grid.nodes, shares)
            row[EvidenceSummary.AZIMUTH_STD] = moments(azimuth)[1]
            for n, probability in enumerate(probabilities):
                row[EvidenceSummary.AZIMUTH_QUANTILES + n] = quantile(azimuth, probability)
    return azimuth


@kernel
def null_evidence(model: Model, pixels: Floats, out: Floats) -> None:
    """ln of the evidence for no field, on the scale of EvidenceSummary.LOG_EVIDENCE."""
    for p in range(len(pixels)):
        out[p] = log_null_evidence(model.noise, pixels[p])
