"""`--engine direct`: each pixel's posterior by quadrature."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Marginals, Statistic
from weakfield_cli.inference.priors import Priors, field_priors
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.threads import check_for_stop
from weakfield_kernels.weak_field.signal import Number

from .columns import USUAL_TAIL, Column, Engine, Request
from .quadrature.field import field_marginals
from .quadrature.mixture import Mixture
from .quadrature.unknown_noise import log_null_evidence

_PIXELS_AT_ONCE = 1024
_TAIL_FINENESS = 2.0  # the usual cells are too wide for the far tails, on which moments rest too
_MOMENTS = ("MEAN", "STD")


class Integrated(NamedTuple):
    values: dict[Column, Array]
    marginals: dict[str, Marginals]
    log_null: Floats  # ln of the evidence for no field

    def part(self, first: int, count: int) -> "Integrated":
        """Of so many pixels, which fill whole batches."""
        some = slice(first, first + count)
        return Integrated(
            {column: values[some] for column, values in self.values.items()},
            {name: marginals.part(first, count) for name, marginals in self.marginals.items()},
            self.log_null[some],
        )


def flux_floor(priors: Priors) -> float:
    """The scale, in G, down to which the marginal of the flux is resolved."""
    return min(LEAST_FLUX_MODE, 0.1 * priors.parallel[0] * priors.largest_fill)


def mixture_of(request: Request, pixels: Floats, fineness: float = 1.0) -> Mixture:
    return Mixture(
        request.priors, pixels, fineness, flux_floor(request.priors) if request.of_field else math.inf
    )


def integrate(request: Request, pixels: Floats, fineness: float = 1.0) -> Integrated:
    """The request's columns, and the marginals behind them. It is fastest where neighbours are alike."""
    check_for_stop()
    mixture = mixture_of(
        request, pixels, fineness if min(request.probabilities) >= USUAL_TAIL else _TAIL_FINENESS
    )
    wanted: dict[str, list[Statistic]] = {}
    for quantity, statistic in request.columns:
        wanted.setdefault(quantity, []).append(statistic)
    values = {Column("EVIDENCE", part): _evidence(mixture, part) for part in wanted.pop("EVIDENCE", [])}
    marginals = field_marginals(mixture, wanted)
    values |= _columns(request, marginals, wanted)
    if moments := {name: _MOMENTS for name in wanted if not set(_MOMENTS).isdisjoint(wanted[name])}:
        values |= _columns(
            request, field_marginals(mixture_of(request, pixels, _TAIL_FINENESS), moments), moments
        )
    in_order = {column: values[column] for column in request.columns}
    return Integrated(in_order, marginals, log_null_evidence(request.priors.noise, pixels))


def _evidence(mixture: Mixture, part: Statistic) -> Floats:
    return mixture.log_evidence if part == "ALL" else mixture.log_odds_against_zero(int(part == "BPERP"))


def _columns(
    request: Request, marginals: Mapping[str, Marginals], wanted: Mapping[str, Collection[Statistic]]
) -> dict[Column, Array]:
    how = request.probabilities, request.hpd, field_priors(request.priors)
    return {
        Column(name, statistic): values
        for name, marginal in marginals.items()
        for statistic, values in marginal.summary(wanted[name], *how).items()
    }


def direct_engine(request: Request) -> Engine:
    def summarise(pixels: Floats) -> list[Array]:
        out, order = np.empty((len(request.columns), len(pixels))), _like_with_like(pixels)
        for start in range(0, len(pixels), _PIXELS_AT_ONCE):
            part = order[start : start + _PIXELS_AT_ONCE]
            out[:, part] = list(integrate(request, pixels[part]).values.values())
        return list(out)

    return summarise


def _like_with_like(pixels: Floats) -> Array:
    """An order in which the sixteen pixels that a kernel takes at once have much the same grids."""
    flux, flux_error, linear, linear_error = pixels.T[: Number.NOISE]
    classes = (np.round(3 * np.arcsinh(ratio / 4)) for ratio in (linear / linear_error, flux / flux_error))
    return np.lexsort((flux_error, *classes))
