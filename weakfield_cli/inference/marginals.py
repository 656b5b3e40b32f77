"""The marginal posteriors of some pixels, as every solver gives them, and their statistics."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics import lane_functions, summaries
from weakfield_kernels.numerics.marginal import Row
from weakfield_kernels.numerics.summaries import SummaryRow
from weakfield_kernels.priors import Prior, information_gain
from weakfield_kernels.runtime.lane_arrays import from_batches, scratch, to_batches
from weakfield_kernels.runtime.lanes import LANES

LEAST_FLUX_MODE = 0.01  # G. The flux's density diverges at 0, so its mode is sought from here up

Statistic = str | float  # MMAP, MEAN, STD or INFO; or a quantile's probability
Summary = dict[Statistic, Array]  # of one quantity, over some pixels


class Marginals(NamedTuple):
    """Of one quantity. The arrays are [batch, cell, lane] in float32; cells without width are padding."""

    quantity: str
    edges: Array
    masses: Array
    pixels: int
    least_mode: float = -np.inf  # for a density that diverges at 0, and is known to peak above it if at all

    @classmethod
    def of(cls, quantity: str, edges: Array, masses: Array, pixels: int) -> "Marginals":
        """From arrays of any layout and precision."""
        return cls(
            quantity,
            np.ascontiguousarray(edges, np.float32),
            np.ascontiguousarray(masses, np.float32),
            pixels,
        )

    def summary(
        self,
        wanted: Collection[Statistic],
        probabilities: Sequence[float],
        hpd: bool,
        priors: tuple[Prior, Prior],
    ) -> Summary:
        """Every solver's statistics are defined here. The `probabilities` are as `summarise` takes them."""
        found: Summary = {}
        if "INFO" in wanted:
            found["INFO"] = self.information(priors[self.quantity == "BPERP"])
        if len(wanted) > len(found):
            names: list[Statistic] = ["MMAP", "MEAN", "STD", *probabilities]
            found |= zip(names, self.summarise(probabilities, hpd), strict=True)
        return {statistic: found[statistic] for statistic in wanted}

    def as_quantity(self, name: str, factor: float = 1.0) -> "Marginals":
        """That of a quantity whose variable is `factor` times this one."""
        edges = self.edges if factor == 1 else self.edges * np.float32(factor)
        return self._replace(quantity=name, edges=QUANTITIES[name].of(edges))

    def summarise(self, probabilities: Sequence[float], hpd: bool = False) -> Array:
        """[SummaryRow, pixel]. The probabilities are 0.5, and then pairs of central bounds."""
        levels, out = (
            np.array(probabilities, float),
            scratch(len(self.edges), SummaryRow.QUANTILES + len(probabilities)),
        )
        summaries.summarise(self.edges, self.masses, self.least_mode, levels, self._room(), out)
        found = from_batches(out, self.pixels)
        if self.quantity == "FLUX":
            found[SummaryRow.MODE] *= np.abs(found[SummaryRow.MODE]) > LEAST_FLUX_MODE
        if hpd:
            found[SummaryRow.QUANTILES + 1 :] = self.shortest_intervals(probabilities, found[SummaryRow.MODE])
        return found

    def shortest_intervals(self, probabilities: Sequence[float], modes: Array) -> Array:
        """[bound, pixel]: for each pair of central bounds, the shortest range of as much probability."""
        levels, out = np.diff(probabilities)[1::2].copy(), scratch(len(self.edges), len(probabilities) - 1)
        summaries.shortest_intervals(self.edges, self.masses, to_batches(modes), levels, self._room(), out)
        return from_batches(out, self.pixels)

    def information(self, prior: Prior) -> Array:
        """In bits, for B∥ or B⊥."""
        out = scratch(len(self.edges))
        information_gain(self.edges, self.masses, prior, out)
        return from_batches(out, self.pixels)

    def evaluate(self, values: Array) -> Array:
        """[probability below or density, value, pixel] at values[value, pixel]."""
        out = scratch(len(self.edges), 2, len(values))
        summaries.evaluate_at(self.edges, self.masses, to_batches(values), self._room(), out)
        return from_batches(out, self.pixels)

    def part(self, first: int, count: int) -> "Marginals":
        """Of so many pixels, which fill whole batches."""
        batches = slice(first // LANES, (first + count) // LANES)
        return Marginals(self.quantity, self.edges[batches], self.masses[batches], count, self.least_mode)

    def first_pixel(self) -> tuple[Floats, Floats]:
        """Its edges, and its probability between them. The empty cells at either end are left out."""
        edges = np.maximum.accumulate(self.edges[0, :, 0].astype(float))
        masses = np.maximum(self.masses[0, :, 0].astype(float), 0)
        first, last = np.flatnonzero((masses > 0) & (np.diff(edges) > 0))[[0, -1]]
        edges, masses = edges[first : last + 2], masses[first : last + 1]
        return np.unique(edges), masses[np.diff(edges) > 0] / masses.sum()

    def _room(self) -> Array:
        return scratch(len(Row), self.edges.shape[1])


def summarise_all(
    marginals: Mapping[str, Marginals], requested: RequestedMaps, priors: tuple[Prior, Prior]
) -> dict[str, Summary]:
    """What the maps need, for a solver that gives each pixel marginals of its own."""
    how = requested.probabilities, requested.hpd, priors
    return {name: marginals[name].summary(wanted, *how) for name, wanted in requested.wanted.items()}


def arccot_degrees(cotangents: Array) -> Array:
    """From 0 to 180, in float32. On most processors, NumPy's own takes ten times as long."""
    out = scratch(-(-cotangents.size // LANES))
    out.ravel()[: cotangents.size] = cotangents.ravel()
    lane_functions.arccot_degrees(out)
    return out.ravel()[: cotangents.size].reshape(cotangents.shape)
