"""From one solver to the other without a step: each map is a weighted mean of the two.

A mean of two posteriors' quantiles is itself a posterior, which passes smoothly from one to the other.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.flags import Flag, Solver
from weakfield_cli.inference.summary_maps import within_half_turn
from weakfield_cli.measurement.measure import half_turn
from weakfield_cli.util.arrays import Array, Floats


class StrongMaps(NamedTuple):
    """The Milne-Eddington results of some among a block's pixels."""

    pixels: Array
    shares: Floats  # their weight against the weak-field results
    maps: dict[str, Array]
    failed: Array  # the pixels that needed this solver, and got no result from it

    @property
    def alone(self) -> Array:
        """The pixels that need no weak-field result."""
        return self.pixels[self.shares == 1]


NO_STRONG_PIXELS = StrongMaps(np.zeros(0, int), np.zeros(0), {}, np.zeros(0, int))


def blend(values: dict[str, Array], strong: StrongMaps) -> None:
    """In place, on the weak-field `values`. A pixel whose fit failed keeps those, and is flagged."""
    pixels, shares, maps, failed = strong
    values["FLAGS"][failed] |= Flag.POOR_FIT.value
    if not len(pixels):
        return
    weak = {name: values[name][pixels] for name in maps if name in values}
    weak_flags, from_prior = weak.pop("FLAGS"), (Flag.BPAR_FROM_PRIOR | Flag.BPERP_FROM_PRIOR).value
    for name, blended in _means(weak, maps, shares).items():
        values[name][pixels] = blended
    flags = np.where(shares < 0.5, weak_flags & from_prior | maps["FLAGS"] & ~from_prior, maps["FLAGS"])
    values["FLAGS"][pixels] = flags | weak_flags & Flag.STRONG_FIELD.value
    values["SOLVER"][pixels] = Solver.MILNE_EDDINGTON


def _means(weak: Mapping[str, Array], strong: Mapping[str, Array], shares: Floats) -> dict[str, Array]:
    def mean(first: Array, second: Array) -> Array:
        return np.where(shares < 1, first + shares * (second - first), second)

    means = {}
    for name in weak:
        quantity, _, statistic = name.partition("_")
        if quantity == "EMAG" and statistic not in ("MEAN", "STD"):  # so that it stays B²/8π
            means[name] = mean(np.sqrt(weak[name]), np.sqrt(strong[name])) ** 2
        elif quantity != "AZIMUTH" or statistic == "STD":
            means[name] = mean(weak[name], strong[name])
        elif statistic.startswith(("LO", "HI")):
            ours, theirs = weak["AZIMUTH_MEDIAN"], strong["AZIMUTH_MEDIAN"]
            means[name] = _mean_azimuth(ours, theirs, shares) + mean(weak[name] - ours, strong[name] - theirs)
        elif statistic in ("MMAP", "MEAN"):
            ours, theirs = weak["AZIMUTH_MEDIAN"], strong["AZIMUTH_MEDIAN"]
            offset = mean(weak[name] - ours, strong[name] - theirs)
            means[name] = within_half_turn(_mean_azimuth(ours, theirs, shares) + offset)
        else:
            means[name] = _mean_azimuth(weak[name], strong[name], shares)
    return means


def _mean_azimuth(weak: Array, strong: Array, shares: Floats) -> Array:
    return half_turn(strong + (1 - shares) * ((weak - strong + 90) % 180 - 90))
