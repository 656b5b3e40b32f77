"""The spatial solver: each pixel's posterior from its own signals and its neighbours'."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.flags import Solver
from weakfield_cli.data.quantities import variables_of
from weakfield_cli.inference.cell_marginals import CellMarginals
from weakfield_cli.inference.gains import Gains
from weakfield_cli.inference.marginals import Marginals, Summary, summarise_all
from weakfield_cli.inference.milne_eddington.solver import MilneEddingtonSolver
from weakfield_cli.inference.shape import BestFit, Densities, Posteriors, Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.priors import mixture_prior
from weakfield_kernels.runtime.lane_arrays import zeros
from weakfield_kernels.spatial import marginals as kernel
from weakfield_kernels.spatial.patches import Group

from .learning import Learnt
from .neighbourhood import around
from .patch_posterior import SignalPrior
from .signals import SignalReader, Signals

_PIXELS_AT_ONCE = 2048  # their marginals stay in the processor's cache


class SignalMixtures(NamedTuple):
    """The Gaussians are [pixel, group, Group]. Those of the linear signal are turned by `azimuth`."""

    flux: Floats
    linear: Floats
    azimuth: Floats  # degrees: that of the posterior's mean
    azimuth_scatter: Floats


class SpatialSolver:
    """f is fixed under this model."""

    def __init__(self, setup: Setup, learnt: Learnt, strong: MilneEddingtonSolver | None) -> None:
        self._setup, self.learnt, self._fill = setup, learnt, setup.priors.largest_fill
        self._signals = SignalReader(setup, learnt.gain, strong)
        self._prior = flux, linear = _prior_groups(learnt.flux), _prior_groups(learnt.linear or learnt.flux)
        self._tables = (
            mixture_prior(flux[0, :, Group.VARIANCE] / self._fill**2, flux[0, :, Group.WEIGHT], 2),
            mixture_prior(linear[0, :, Group.VARIANCE] / self._fill**2, linear[0, :, Group.WEIGHT], 1),
        )

    def shares(self, block: Block) -> Floats:
        return np.ones(block.size)

    def solve(self, block: Block, chosen: Array) -> Posteriors:
        signals = self._signals.of(block)
        found, measured = self._mixtures(block, signals), signals.measured
        log_odds = {
            part: _log_odds_against_zero(self._prior[n], found[n], n + 1)
            for n, part in enumerate(self._setup.priors.components)
        }
        # Neighbours have much the same atmosphere, so the templates' errors do not average out.
        flux, linear = ((it[..., Group.WEIGHT] * it[..., Group.MEAN]).sum(axis=1) for it in found[:2])
        variances = np.array(measured.gain_variances)
        return Posteriors(
            Solver.WEAK_FIELD,
            self._summaries(found),
            found.azimuth,
            measured.turn,
            Gains.of(np.arange(block.size), variances, flux, np.abs(linear), self._fill),
            np.sum(list(log_odds.values()), axis=0),
            log_odds,
            BestFit.of_templates(block.measurement, self._setup.errors),
            transverse_share=signals.transverse_share,
        )

    def densities(self, block: Block) -> Densities:
        from .densities import spatial_densities  # SciPy is slow to import, and maps do not need it

        found = self._mixtures(block, self._signals.of(block))
        marginals = self._marginals(found, variables_of(self._setup.requested.inferred))
        return spatial_densities(marginals, self._prior, self._fill)

    def _mixtures(self, block: Block, own: Signals) -> SignalMixtures:
        learnt, measured = self.learnt, own.measured
        priors = [learnt.flux, learnt.linear] if learnt.linear else [learnt.flux]
        flux, *others = learnt.patches.groups(
            around(self._signals, block, own), block.places, own.values(), priors
        )
        linear = others[0] if others else np.zeros_like(flux)
        means = linear[..., Group.MEAN] + 1j * linear[..., Group.SECOND_MEAN]
        twice = np.angle((linear[..., Group.WEIGHT] * means).sum(axis=1))
        means *= np.exp(-1j * twice)[:, None]
        linear[..., Group.MEAN], linear[..., Group.SECOND_MEAN] = means.real, means.imag
        return SignalMixtures(flux, linear, np.degrees(twice) / 2, measured.azimuth_scatter.astype(float))

    def _marginals(self, found: SignalMixtures, quantities: Collection[str]) -> dict[str, Marginals]:
        cells = found.flux.shape[1] * found.linear.shape[1] * kernel.RICE_PARTS
        room = CellMarginals(quantities, self._fill, len(found.flux), cells)
        kernel.marginalise_groups(
            found.flux,
            found.linear,
            found.azimuth_scatter,
            self._fill,
            kernel.rice_table(),
            zeros(3, *room.cell_shape),
            room.output,
        )
        return room.marginals()

    def _summaries(self, found: SignalMixtures) -> dict[str, Summary]:
        requested, parts = self._setup.requested, []
        for start in range(0, max(len(found.flux), 1), _PIXELS_AT_ONCE):
            some = SignalMixtures(*(it[start : start + _PIXELS_AT_ONCE] for it in found))
            parts.append(summarise_all(self._marginals(some, requested.needed), requested, self._tables))
        return {
            name: {it: np.concatenate([part[name][it] for part in parts]) for it in summary}
            for name, summary in parts[0].items()
        }


def _prior_groups(prior: SignalPrior) -> Floats:
    """[1, group, Group]: the prior of any one pixel. Below the noise it is merged as a posterior is."""
    variances, weights = prior.variants.variances.ravel(), prior.weights.ravel()
    _, group = np.unique(
        np.digitize(variances, np.r_[prior.variants.group_edges, 3.0 ** np.arange(20)]), return_inverse=True
    )
    masses = np.bincount(group, weights)
    groups = np.zeros((1, len(masses), len(Group)))
    groups[0, :, Group.WEIGHT] = masses
    groups[0, :, Group.VARIANCE] = prior.noise**2 * np.bincount(group, weights * variances) / masses
    return groups


def _log_odds_against_zero(prior: Floats, posterior: Floats, components: int) -> Floats:
    """ln of the odds that a signal y is not zero, from mixtures [pixel, group, Group].

    The hypothesis y = 0 is a special case of the model, so its Bayes factor is the Savage-Dickey ratio of two
    densities:

        odds = p(y = 0) / p(y = 0 | data)

    Beside a lone strong pixel that is high merely because the posterior is wide. So it is capped by how far 0
    lies from the posterior's mean.
    """
    weight, variance, *means = columns = np.ascontiguousarray(posterior.T, np.float32)
    centre = [(weight * mean).sum(axis=0) for mean in means]
    spread = (
        weight * (variance + sum((m - c) ** 2 for m, c in zip(means, centre, strict=True)) / components)
    ).sum(axis=0)
    odds = _log_density_at_zero(prior.T, components) - _log_density_at_zero(columns, components)
    return np.minimum(odds, 0.5 * (centre[0] ** 2 + centre[1] ** 2) / spread)


def _log_density_at_zero(columns: Array, components: int) -> Floats:
    weight, variance, mean, second_mean = columns
    logs = np.log(weight + 1e-37) - 0.5 * (
        (mean**2 + second_mean**2) / variance + components * np.log(2 * math.pi * variance)
    )
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))
