"""From one solver to the other without a step: each map is a weighted mean of the two.

A mean of two posteriors' quantiles is itself a posterior, which passes smoothly from one to the other.
"""

from collections.abc import Mapping

import numpy as np

from weakfield_cli.data.flags import Flag, Solver
from weakfield_cli.measurement.measure import half_turn
from weakfield_cli.util.arrays import Array, Floats


def blend(values: dict[str, Array], strong: Mapping[str, Array], pixels: Array, shares: Floats) -> None:
    """In place, on the weak-field `values`. A pixel whose fit failed keeps those, and is flagged."""
    names = [name for name in strong if name in values and name != "FLAGS"]
    is_sound = np.all([np.isfinite(strong[name]) for name in names], axis=0)
    values["FLAGS"][pixels[~is_sound]] |= Flag.POOR_FIT.value
    if not is_sound.all():
        strong, pixels, shares = (
            {name: part[is_sound] for name, part in strong.items()},
            pixels[is_sound],
            shares[is_sound],
        )
    weak = {name: values[name][pixels] for name in names}
    weak_flags = values["FLAGS"][pixels]
    # Where the templates failed, their result is no end of a blend.
    shares = np.where(weak_flags & (Flag.FALLBACK | Flag.STRONG_FIELD).value, 1.0, shares)
    for name, blended in _means(weak, strong, shares).items():
        values[name][pixels] = blended
    from_prior = (Flag.BPAR_FROM_PRIOR | Flag.BPERP_FROM_PRIOR).value
    flags = np.where(shares < 0.5, weak_flags & from_prior | strong["FLAGS"] & ~from_prior, strong["FLAGS"])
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
        else:
            means[name] = _mean_azimuth(weak[name], strong[name], shares)
    return means


def _mean_azimuth(weak: Array, strong: Array, shares: Floats) -> Array:
    return half_turn(strong + (1 - shares) * ((weak - strong + 90) % 180 - 90))
