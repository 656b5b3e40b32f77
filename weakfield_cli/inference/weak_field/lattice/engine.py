"""The table engine: each pixel's summaries from a lattice, and from the direct engine where that has none."""

import numpy as np

from weakfield_cli.inference.weak_field.columns import Column, Request
from weakfield_cli.inference.weak_field.direct_engine import direct_engine
from weakfield_cli.util.arrays import Array, Floats

from .contents import Contents
from .coordinates import feels_noise_bounds
from .lattice import Lattice, shared_lattice
from .lookup import Lookup


class TableEngine:
    """Under unknown noise, the few pixels that feel its bounds have a second lattice, with one more axis."""

    def __init__(self, request: Request) -> None:
        self._request, self._direct = request, direct_engine(request)
        self._contents = Contents.of(request)
        self._lattices = [shared_lattice(self._contents, with_noise=False)]
        if request.priors.noise.samples:
            self._lattices.append(shared_lattice(self._contents, with_noise=True))

    def __call__(self, pixels: Floats) -> list[Array]:
        values, unserved = self.serve(pixels)
        if len(unserved):
            for found, exact in zip(values, self._direct(pixels[unserved]), strict=True):
                found[unserved] = exact
        return values

    def serve(self, pixels: Floats) -> tuple[list[Array], Array]:
        """The columns; and the pixels for which they mean nothing, and which need the direct engine."""
        if len(self._lattices) == 1:
            values, is_served = self._read(self._lattices[0], pixels)
            return values, np.flatnonzero(~is_served)
        out = np.empty((len(self._request.columns), len(pixels)), np.float32)
        is_served, choices = np.empty(len(pixels), bool), feels_noise_bounds(self._request.priors, pixels)
        for n, lattice in enumerate(self._lattices):
            chosen = np.flatnonzero(choices == n)
            out[:, chosen], is_served[chosen] = self._read(lattice, pixels[chosen])
        return list(out), np.flatnonzero(~is_served)

    def _read(self, lattice: Lattice, pixels: Floats) -> tuple[list[Array], Array]:
        columns, (lookup, is_served) = self._request.columns, lattice.look_up(pixels)
        if lookup is None:
            return [np.empty(len(pixels), np.float32) for _ in columns], is_served
        with np.errstate(all="ignore"):  # in pixels that are not served
            values = lookup.numbers(self._contents.numbers)
            for quantity in dict.fromkeys(column.quantity for column in columns if column not in values):
                values |= self._summaries(lookup, quantity)
        return [values[column] for column in columns], is_served & ~lookup.is_tied

    def _summaries(self, lookup: Lookup, quantity: str) -> dict[Column, Array]:
        """The mode and the quantiles, as far as they are asked for."""
        statistics = [statistic for name, statistic in self._request.columns if name == quantity]
        levels, with_mode = [it for it in statistics if not isinstance(it, str)], "MMAP" in statistics
        run = 1 + self._contents.marginals.index(quantity)
        if self._request.hpd:
            levels, with_mode = list(self._request.probabilities), True
        found = lookup.marginal(run, quantity, levels, with_mode, self._request.hpd)
        names: list[str | float] = [*["MMAP"] * with_mode, *levels]
        return {Column(quantity, statistic): row for statistic, row in zip(names, found, strict=True)}
