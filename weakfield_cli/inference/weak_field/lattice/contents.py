"""What a lattice holds. It depends on a request as little as it can, so that many requests share one."""

from typing import NamedTuple

from weakfield_cli.inference.priors import Priors
from weakfield_cli.inference.weak_field.columns import Column, Request

USUAL_TAIL = 0.005  # of the probability: a lattice serves credible levels up to 99 %, unless more is asked


class Contents(NamedTuple):
    priors: Priors
    marginals: tuple[str, ...]  # from which any quantile follows, and the mode
    numbers: tuple[Column, ...]
    tail: float  # the least probability beyond a quantile

    @classmethod
    def of(cls, request: Request) -> "Contents":
        """The energy, the moments and far tails take much longer, so they are there only if asked for."""
        priors, columns = request.priors, request.columns
        parts = ("BPAR",) if priors.longitudinal else ("BPAR", "BPERP")
        if request.of_field:
            marginals = (
                *["FILL"] * (not priors.fill),
                "FLUX",
                *parts,
                *["INCL", "BTOT"] * (not priors.longitudinal),
            )
            marginals += ("EMAG",) * any(quantity == "EMAG" for quantity, _ in columns)
            numbers = [Column(part, "INFO") for part in parts]
        else:
            marginals = () if priors.longitudinal else ("AZIMUTH",)
            numbers = [Column("EVIDENCE", part) for part in ("ALL", *parts)]
        if any(statistic in ("MEAN", "STD") for _, statistic in columns):
            numbers += [
                Column(quantity, statistic) for quantity in marginals for statistic in ("MEAN", "STD")
            ]
        return cls(priors, marginals, tuple(numbers), min(USUAL_TAIL, *request.probabilities))
