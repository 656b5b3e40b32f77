"""`--engine direct`: each pixel's posterior by quadrature."""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Marginals
from weakfield_cli.inference.priors import Priors, field_priors
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.threads import check_for_stop
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.weak_field.signal import Number

from .columns import USUAL_TAIL, Column, Engine, Request
from .quadrature.field import field_marginals
from .quadrature.mixture import Mixture
from .quadrature.unknown_noise import log_null_evidence

_PIXELS_AT_ONCE = 1024
_TAIL_FINENESS = 2.0  # the usual cells are too wide for the far tails, on which moments rest too
_COMPONENTS = ("BPAR", "BPERP")


class Integrated(NamedTuple):
    values: dict[Column, Array]
    marginals: dict[str, Marginals]
    summaries: dict[str, Array]  # [Summary, pixel]
    log_null: Floats  # ln of the evidence for no field

    def part(self, first: int, count: int) -> "Integrated":
        """Of so many pixels, which fill whole batches."""
        some = slice(first, first + count)
        return Integrated(
            {column: values[some] for column, values in self.values.items()},
            {name: marginals.part(first, count) for name, marginals in self.marginals.items()},
            {name: summaries[:, some] for name, summaries in self.summaries.items()},
            self.log_null[some],
        )


def flux_floor(priors: Priors) -> float:
    """The scale, in G, down to which the marginal of the flux is resolved."""
    return min(LEAST_FLUX_MODE, 0.1 * priors.parallel[0] * (priors.fill or 1))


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
    marginals = field_marginals(mixture, {quantity for quantity, _ in request.columns} - {"EVIDENCE"})
    summaries = {name: it.summarise(request.probabilities, request.hpd) for name, it in marginals.items()}
    if with_moments := {quantity for quantity, statistic in request.columns if statistic in ("MEAN", "STD")}:
        for name, finer in field_marginals(mixture_of(request, pixels, _TAIL_FINENESS), with_moments).items():
            summaries[name][Summary.MEAN : Summary.QUANTILES] = finer.summarise([0.5])[Summary.MEAN : -1]

    def value(quantity: str, statistic: str | float) -> Array:
        if not isinstance(statistic, str):
            return summaries[quantity][Summary.QUANTILES + request.probabilities.index(statistic)]
        if statistic == "INFO":
            return marginals[quantity].information(field_priors(request.priors)[_COMPONENTS.index(quantity)])
        if quantity != "EVIDENCE":
            return summaries[quantity][Summary.MODE if statistic == "MMAP" else Summary[statistic]]
        return (
            mixture.log_evidence
            if statistic == "ALL"
            else mixture.log_odds_against_zero(_COMPONENTS.index(statistic))
        )

    values = {column: value(*column) for column in request.columns}
    return Integrated(values, marginals, summaries, log_null_evidence(request.priors.noise, pixels))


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
