"""Runs the patch kernel for one signal: the flux, or the linear one."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.runtime.lane_arrays import scratch, to_lanes
from weakfield_kernels.runtime.lanes import LANES
from weakfield_kernels.spatial import patches
from weakfield_kernels.spatial.extents import REACH
from weakfield_kernels.spatial.patches import Group

from .neighbourhood import Neighbourhood, one_signal
from .patch_model import Extent, Variants, kernel_mixture, patch_tables


@dataclass(frozen=True, eq=False)
class SignalPrior:
    variants: Variants
    weights: Floats  # [kind, variant]
    noise: float  # a typical pixel's, which is the unit of the amplitudes


class PatchPosterior:
    """For one correlation of the noise. Threads may share one."""

    def __init__(self, noise_correlation: Floats) -> None:
        middle = 2 * REACH
        self.next_correlation = float(
            max(noise_correlation[middle + 1, middle], noise_correlation[middle, middle + 1], 0)
        )
        self._tables = functools.cache(lambda extent: patch_tables(extent, noise_correlation))
        self._mixtures = functools.cache(self._mixture)

    def groups(
        self, around: Neighbourhood, places: Array, own: Array, priors: Sequence[SignalPrior]
    ) -> list[Floats]:
        """[pixel, group, Group] for the signal of each prior, from the pixels' `own` signals."""
        found = [np.empty((len(own), len(prior.variants.group_edges) + 1, len(Group))) for prior in priors]
        for out, prior in zip(found, priors, strict=True):
            components = prior.variants.components
            signals, centres = one_signal(around.signals, components), one_signal(own, components)
            for extent, pixels, at in around.patches(places, components):
                out[pixels] = self._run(extent, signals, at, centres[pixels], prior, keep=False)[1]
        return found

    def likelihoods(self, around: Neighbourhood, places: Array, flat: SignalPrior) -> Array:
        """[pixel, kind, variant] under weights of 1, up to a factor for each pixel, which must be no gap."""
        signals = one_signal(around.signals, flat.variants.components)
        found = [
            self._run(extent, signals, at, signals[at[0], at[1]], flat, keep=True)[0]
            for extent, _, at in around.patches(places, flat.variants.components)
        ]
        return np.concatenate([np.empty((0, *flat.weights.shape), np.float32), *found])

    def _mixture(self, extent: Extent, prior: SignalPrior) -> patches.Mixture:
        return kernel_mixture(prior.variants, prior.weights, self._tables(extent), self.next_correlation)

    def _run(
        self, extent: Extent, signals: Array, places: Array, own: Array, prior: SignalPrior, keep: bool
    ) -> tuple[Array, Array]:
        """The weights of all cases, if they are to be kept; and the groups."""
        tables, centres, variants, weights = (
            self._tables(extent),
            to_lanes(own.T),
            prior.variants,
            prior.weights,
        )
        batches, mixture = centres.shape[1], self._mixtures(extent, prior)
        found, groups = (
            scratch(batches if keep else 1, *weights.shape),
            scratch(batches, len(variants.group_edges) + 1, len(Group)),
        )
        work = patches.workspace(tables, variants.components, weights.shape[1])
        patches.patch_posteriors(tables, mixture, signals, places, centres, work, found, groups)
        return _by_pixel(found)[: len(own)], _by_pixel(groups)[: len(own)]


def _by_pixel(values: Array) -> Array:
    """From [batch, ..., lane]."""
    by_lane = values.transpose(0, values.ndim - 1, *range(1, values.ndim - 1))
    return by_lane.reshape(len(values) * LANES, *values.shape[1:-1])
