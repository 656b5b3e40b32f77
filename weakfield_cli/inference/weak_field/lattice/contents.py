"""What a lattice holds. It depends on a request as little as it can, so that many requests share one."""

from typing import NamedTuple

from weakfield_cli.inference.priors import Priors
from weakfield_cli.inference.weak_field.columns import USUAL_TAIL, Column, Request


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
            asked, needs_both = {quantity for quantity, _ in columns}, not priors.longitudinal
            held = {"FILL": not priors.fill, "FLUX": not priors.fill or "FLUX" in asked, "BPAR": True}
            held |= {"BPERP": needs_both, "INCL": needs_both, "BTOT": needs_both, "EMAG": "EMAG" in asked}
            marginals = tuple(quantity for quantity, is_held in held.items() if is_held)
            numbers = [Column(part, "INFO") for part in parts]
        else:
            marginals = () if priors.longitudinal else ("AZIMUTH",)
            numbers = [Column("EVIDENCE", part) for part in ("ALL", *parts)]
        if any(statistic in ("MEAN", "STD") for _, statistic in columns):
            numbers += [
                Column(quantity, statistic) for quantity in marginals for statistic in ("MEAN", "STD")
            ]
        return cls(priors, marginals, tuple(numbers), min(USUAL_TAIL, *request.probabilities))
