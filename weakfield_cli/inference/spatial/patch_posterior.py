"""Runs the patch kernel for one signal: the flux, or the linear one."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.runtime.lane_arrays import scratch, to_batches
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
        return [self._run(around, places, own, prior, keep=False).astype(float) for prior in priors]

    def likelihoods(self, around: Neighbourhood, places: Array, flat: SignalPrior) -> Array:
        """[pixel, kind, variant] under weights of 1, up to a factor for each pixel, which must be no gap."""
        own = around.signals[places[0] - around.first_row, places[1]]
        return self._run(around, places, own, flat, keep=True)

    def _mixture(self, extent: Extent, prior: SignalPrior) -> patches.Mixture:
        return kernel_mixture(prior.variants, prior.weights, self._tables(extent), self.next_correlation)

    def _run(self, around: Neighbourhood, places: Array, own: Array, prior: SignalPrior, keep: bool) -> Array:
        """The weights of all cases, if they are to be kept; or else the groups."""
        components, cases = prior.variants.components, prior.weights.shape
        found, signals = around.patches(places, components), one_signal(around.signals, components)
        centres = to_batches(one_signal(own, components)[found.pixels].T)
        weights = scratch(len(centres) if keep else 1, *cases)
        groups = scratch(len(centres), len(prior.variants.group_edges) + 1, len(Group))
        work = patches.workspace(self._tables(Extent(*[REACH] * 4)), components, cases[1])
        for extent, some in found.batches.items():
            patches.patch_posteriors(
                self._tables(extent),
                self._mixtures(extent, prior),
                signals,
                found.places[some],
                centres[some],
                work,
                weights[some] if keep else weights,
                groups[some],
            )
        return np.take(_by_pixel(weights if keep else groups), found.slots, axis=0)


def _by_pixel(values: Array) -> Array:
    """From [batch, ..., lane]."""
    by_lane = values.transpose(0, values.ndim - 1, *range(1, values.ndim - 1))
    return by_lane.reshape(len(values) * LANES, *values.shape[1:-1])
