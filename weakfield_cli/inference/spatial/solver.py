"""The infer stage under the spatial model: from a measurement and its neighbours' to named maps."""

import math
from collections.abc import Collection
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.flags import Solver
from weakfield_cli.inference.cell_marginals import CellMarginals
from weakfield_cli.inference.flag_rules import FROM_PRIOR, fit_flags, is_from_prior
from weakfield_cli.inference.gains import log_spreads, widen
from weakfield_cli.inference.marginals import Marginals
from weakfield_cli.inference.summary_maps import summary_maps
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.priors import mixture_prior
from weakfield_kernels.runtime.lane_arrays import zeros
from weakfield_kernels.spatial import marginals as kernel
from weakfield_kernels.spatial.patches import Group

from .learning import Learnt
from .neighbourhood import Neighbourhood, signals_of
from .patch_posterior import SignalPrior

_PIXELS_AT_ONCE = 2048  # their marginals stay in the processor's cache


class PixelPosteriors(NamedTuple):
    """The Gaussians are [pixel, group, Group]. Those of the linear signal are turned by `azimuth`."""

    flux: Floats
    linear: Floats
    azimuth: Floats  # degrees: that of the posterior's mean
    azimuth_scatter: Floats


class SpatialSolver:
    """Gives the maps of any pixels of a cube. Threads may share one."""

    def __init__(self, learnt: Learnt, fill: float, requested: RequestedMaps, noise: float) -> None:
        """`noise` is that of V, over the continuum."""
        self.learnt, self.fill, self._requested, self._noise = learnt, fill, requested, noise
        self._parts = ("BPAR", "BPERP") if learnt.linear else ("BPAR",)
        self._quantities = {quantity for quantity, _ in requested.pairs}.union(self._parts)
        flux, linear = _prior_groups(learnt.flux), _prior_groups(learnt.linear or learnt.flux)
        self.prior = PixelPosteriors(flux, linear, np.zeros(1), np.zeros(1))
        self._tables = (
            mixture_prior(flux[0, :, Group.VARIANCE] / fill**2, flux[0, :, Group.WEIGHT], 2),
            mixture_prior(linear[0, :, Group.VARIANCE] / fill**2, linear[0, :, Group.WEIGHT], 1),
        )

    def posteriors(self, measured: Measurement, around: Neighbourhood, places: Array) -> PixelPosteriors:
        """Of the pixels at places[row or column, pixel]."""
        learnt = self.learnt
        priors = [learnt.flux, learnt.linear] if learnt.linear else [learnt.flux]
        flux, *others = learnt.patches.groups(around, places, signals_of(learnt.corrected(measured)), priors)
        linear = others[0] if others else np.zeros_like(flux)
        means = linear[..., Group.MEAN] + 1j * linear[..., Group.SECOND_MEAN]
        twice = np.angle((linear[..., Group.WEIGHT] * means).sum(axis=1))
        means *= np.exp(-1j * twice)[:, None]
        linear[..., Group.MEAN], linear[..., Group.SECOND_MEAN] = means.real, means.imag
        return PixelPosteriors(flux, linear, np.degrees(twice) / 2, measured.azimuth_scatter.astype(float))

    def infer(self, measured: Measurement, around: Neighbourhood, places: Array) -> dict[str, Array]:
        found = self.posteriors(measured, around, places)
        values = self._summaries(found)
        self._add_gains(values, self.gain_spreads(measured, found))
        flags, log_bayes = fit_flags(measured, self._noise), np.zeros(len(found.flux))
        for n, part in enumerate(self._parts):
            odds = _log_odds_against_zero(self.prior[n], found[n], n + 1)
            flags += FROM_PRIOR[part].value * is_from_prior(odds, values[f"{part}_INFO"])
            log_bayes += odds
        return (
            values
            | self._least_squares(measured)
            | measured.plain_maps()
            | {
                "LOG_BAYES": log_bayes,
                "SOLVER": np.full(len(flags), Solver.WEAK_FIELD, np.int32),
                "FLAGS": flags,
            }
        )

    def marginals(self, found: PixelPosteriors, quantities: Collection[str]) -> dict[str, Marginals]:
        """Without the templates' errors."""
        cells = found.flux.shape[1] * found.linear.shape[1] * kernel.RICE_PARTS
        room = CellMarginals(quantities, self.fill, len(found.flux), cells)
        kernel.marginalise_groups(
            found.flux,
            found.linear,
            found.azimuth_scatter,
            self.fill,
            kernel.rice_table(),
            zeros(3, *room.cell_shape),
            room.output,
        )
        return room.marginals()

    def _summaries(self, found: PixelPosteriors) -> dict[str, Array]:
        parts = []
        for start in range(0, max(len(found.flux), 1), _PIXELS_AT_ONCE):
            some = PixelPosteriors(*(it[start : start + _PIXELS_AT_ONCE] for it in found))
            marginals = self.marginals(some, self._quantities)
            parts.append(summary_maps(marginals, self._requested, self._tables, some.azimuth))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def gain_spreads(self, measured: Measurement, found: PixelPosteriors) -> dict[str, Floats]:
        """Neighbours have much the same atmosphere, so the templates' errors do not average out."""
        flux, linear = ((it[..., Group.WEIGHT] * it[..., Group.MEAN]).sum(axis=1) for it in found[:2])
        return log_spreads(
            np.array(self.learnt.corrected(measured).gain_variances), flux, np.abs(linear), self.fill
        )

    def _add_gains(self, values: dict[str, Array], spreads: dict[str, Floats]) -> None:
        middle = "MMAP" if self._requested.hpd else "MEDIAN"
        for quantity, statistic in self._requested.pairs:
            if statistic.startswith(("LO", "HI", "STD")) and quantity in spreads:
                name, centre = f"{quantity}_{statistic}", values[f"{quantity}_{middle}"]
                deviates = NormalDist().inv_cdf(self._requested.quantiles.get(statistic, 0.5))
                values[name] = widen(quantity, values[name], centre, deviates, spreads[quantity])

    def _least_squares(self, measured: Measurement) -> dict[str, Array]:
        """Of each pixel alone, as under the other models."""
        return {
            "FLUX_ML": measured.flux.copy(),
            "FLUX_ML_ERR": np.sqrt(measured.flux_error**2 + measured.gain_variances[0] * measured.flux**2),
            "BPAR_ML": measured.flux / self.fill,
            "BPERP_ML": np.sqrt(measured.linear / self.fill),
            "AZIMUTH_ML": measured.azimuth.copy(),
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
    """After Savage and Dickey, the prior's density at 0 over the posterior's.

    Beside a lone strong pixel that is high merely because the posterior is wide. So it is capped by how far 0
    lies from the posterior's mean.
    """
    weight, variance, *means = posterior.T
    centre = [(weight * mean).sum(axis=0) for mean in means]
    spread = (
        weight * (variance + sum((m - c) ** 2 for m, c in zip(means, centre, strict=True)) / components)
    ).sum(axis=0)
    odds = _log_density_at_zero(prior, components) - _log_density_at_zero(posterior, components)
    return np.minimum(odds, 0.5 * (centre[0] ** 2 + centre[1] ** 2) / spread)


def _log_density_at_zero(groups: Floats, components: int) -> Floats:
    weight, variance, mean, second_mean = groups.T
    logs = np.log(weight + 1e-300) - 0.5 * (
        (mean**2 + second_mean**2) / variance + components * np.log(2 * math.pi * variance)
    )
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))
