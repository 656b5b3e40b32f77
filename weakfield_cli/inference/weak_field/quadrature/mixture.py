"""The posterior as a mixture, over the noise and the filling factor, of independent B∥ and B⊥."""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.priors import Priors, field_priors
from weakfield_cli.util.arrays import Array, Floats, ordered_sum
from weakfield_kernels.runtime.lane_arrays import from_batches, scratch, to_batches
from weakfield_kernels.weak_field.evidence import integrate_signal, mix_priors
from weakfield_kernels.weak_field.signal import Number

from . import grids
from .grids import Grids
from .signals import Signal
from .unknown_noise import noise_mixture, with_resolved_noise

_SPIKE_SHARE = 0.004  # of its width in B⊥²; a small f makes it narrower in T
_LINEAR_REFINEMENT = 1.4
_LEAST_WEIGHT = 1e-9  # lighter members are left out
# Single precision holds no sharper signal, and an error this far beyond the prior is as good as any larger.
_LEAST_RELATIVE_ERROR, _MOST_ERROR = 2e-5, 1e4


class Evidence(NamedTuple):
    """Z[noise, fill] = exp(shifts[noise]) Σ priors[fill, node] likelihoods[noise, sign, node]."""

    grids: Grids
    priors: Array  # these two have a batch in front and lanes behind
    likelihoods: Array
    shifts: Floats  # and these two have pixels behind
    scaled: Floats  # Z without its shift


class Mixture:
    """Of pixels[pixel, Number]. `flux_floor` is the scale, in G, down to which the flux is resolved."""

    def __init__(self, priors: Priors, pixels: Floats, fineness: float, flux_floor: float = math.inf) -> None:
        self.pixels, self.fineness, self.largest_fill = len(pixels), fineness, priors.largest_fill
        signals = _signals(priors, pixels)
        scales, log_weights = noise_mixture(priors.noise, pixels[:, Number.NOISE], signals, self.largest_fill)
        self.signals = [signal._replace(errors=signal.errors * scales) for signal in signals]
        if len(scales) > 1:
            self.signals = with_resolved_noise(self.signals, log_weights, self.largest_fill)
        self.fills, shares = self._fill_grids(priors.fill, flux_floor)
        # Where the flux is resolved, so is the spike that the prior gives T.
        spike = _SPIKE_SHARE * field_priors(priors)[1].narrow * self.largest_fill
        floors = (flux_floor, spike if math.isfinite(flux_floor) and not priors.fill else math.inf)
        self.evidence = [self._integrate(*pair) for pair in zip(self.signals, floors, strict=False)]
        log_weights = log_weights + sum(part.shifts for part in self.evidence)
        top = log_weights.max(axis=0)
        weights = (
            np.exp(log_weights - top)[:, None] * shares * math.prod(part.scaled for part in self.evidence)
        )
        total = ordered_sum(ordered_sum(weights))
        self.weights = np.where(weights > _LEAST_WEIGHT * total, weights / total, 0)  # [noise, fill, pixel]
        self.log_evidence = top + np.log(total)

    def signal_masses(self, part: int) -> Array:
        """[batch, noise, sign, node, lane]: the posterior at the nodes of F, which is part 0, or of T."""
        evidence = self.evidence[part]
        shares = to_batches(self.weights / (evidence.scaled + 1e-30))
        mixed = scratch(*shares.shape[:2], evidence.priors.shape[2])
        mix_priors(shares, evidence.priors, mixed)
        return mixed[:, :, None] * evidence.likelihoods

    def log_odds_against_zero(self, part: int) -> Floats:
        """ln of the evidence for this component of the field over that for its being zero, up to 30."""
        signal, evidence = self.signals[part], self.evidence[part]
        at_zero = np.exp(np.minimum(-0.5 * (signal.estimate / signal.errors) ** 2 - evidence.shifts, 100))
        odds = ordered_sum(ordered_sum(self.weights * at_zero[:, None] / (evidence.scaled + 1e-30)))
        return -np.log(odds + math.exp(-30))

    def _fill_grids(self, fill: float | None, flux_floor: float) -> tuple[Grids, Array]:
        """And the prior's share at each [node, pixel]."""
        if fill:
            points = to_batches(np.outer([fill, fill, 0], np.ones(self.pixels))[:, None])
            return Grids(scratch(0, 0), points), np.ones((1, self.pixels))
        axis = grids.fill_axis(self.signals, flux_floor)
        fills = grids.lay_out(axis, self.fineness)
        shares = from_batches(fills.weights, self.pixels).astype(float, order="C")
        return fills, shares * ((axis.high - axis.low) / ordered_sum(shares))

    def _integrate(self, signal: Signal, floor: float) -> Evidence:
        # The far tail of T lies beyond a second peak, where the cells have grown wide.
        fineness = self.fineness ** (_LINEAR_REFINEMENT if signal.prior.power == 1 else 1)
        found = grids.lay_out(grids.signal_axis(signal, self.largest_fill, floor), fineness)
        largest = np.maximum(self.fills.nodes * (self.fills.weights > 0), self.fills.nodes[:, :1]).max(axis=1)
        fills, levels = (
            np.minimum(self.fills.nodes, largest[:, None]),
            len(signal.errors),
        )  # also in empty cells
        (batches, members, _), nodes = fills.shape, found.points.shape[2]
        priors, likelihoods = scratch(batches, members, nodes), scratch(batches, levels, 2, nodes)
        scaled = scratch(batches, levels, members)
        integrate_signal(signal.prior, signal.in_batches(), found.points, fills, priors, likelihoods, scaled)
        shifts = -signal.conflict(from_batches(fills[:, -1], self.pixels).astype(float))
        return Evidence(found, priors, likelihoods, shifts, from_batches(scaled, self.pixels).astype(float))


def _signals(priors: Priors, pixels: Floats) -> list[Signal]:
    signals = []
    for prior, column in zip(field_priors(priors), (Number.FLUX, Number.LINEAR), strict=True):
        estimate, error = pixels[:, column], pixels[:, column + 1]
        shrink = np.minimum(_MOST_ERROR * prior.wide * np.maximum(estimate / error, 1) / error, 1)
        error = np.maximum(error, _LEAST_RELATIVE_ERROR * estimate)
        signals.append(Signal(shrink * estimate, shrink * error[None], prior, shrink * error))
    return signals[: 1 if priors.longitudinal else 2]
