"""What a lattice holds. It depends on a request as little as it can, so that many requests share one."""

from typing import NamedTuple

from weakfield_cli.data.quantities import QUANTITIES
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
        parts, asked = priors.components, {quantity for quantity, _ in columns}
        if request.of_field:
            usual = (
                name
                for name, it in QUANTITIES.items()
                if it.is_default and not (it.needs_linear and priors.longitudinal)
            )
            # At a fixed f, its own marginal and those that follow from another's are not needed.
            held = {
                it for it in usual if not (priors.fill and (it == "FILL" or QUANTITIES[it].at_fixed_fill))
            }
            marginals = tuple(name for name in QUANTITIES if name in (held | asked) - {"AZIMUTH"})
            numbers = [Column(part, "INFO") for part in parts]
        else:
            marginals = () if priors.longitudinal else ("AZIMUTH",)
            numbers = [Column("EVIDENCE", part) for part in ("ALL", *parts)]
        if any(statistic in ("MEAN", "STD") for _, statistic in columns):
            numbers += [
                Column(quantity, statistic) for quantity in marginals for statistic in ("MEAN", "STD")
            ]
        return cls(priors, marginals, tuple(numbers), min(USUAL_TAIL, *request.probabilities))
