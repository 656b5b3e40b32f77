"""From one solver to the next without a step: each map is a weighted mean of the two.

A mean of two posteriors' quantiles is itself a posterior, which passes smoothly from one to the other.
"""

import numpy as np

from weakfield_cli.data.flags import Flag
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.measurement.measure import half_turn
from weakfield_cli.util.arrays import Array, Floats

from .maps import Values, inside_half_turn

_FROM_PRIOR = (Flag.BPAR_FROM_PRIOR | Flag.BPERP_FROM_PRIOR).value
_OTHER_PEAK = 2.0  # modes that differ by this factor are not the same peak


def blend(values: Values, pixels: Array, shares: Floats, later: Values, is_sound: Array, hpd: bool) -> None:
    """Lay the `later` maps of those pixels over `values`, in place. A pixel that is not sound is flagged."""
    values["FLAGS"][pixels[~is_sound]] |= Flag.POOR_FIT.value
    is_mixed = is_sound & (shares < 1)
    earlier = {name: values[name][pixels[is_mixed]] for name in later}
    means = _means(earlier, {name: it[is_mixed] for name, it in later.items()}, shares[is_mixed], hpd)
    at, was_strong = pixels[is_sound], values["FLAGS"][pixels[is_sound]] & Flag.STRONG_FIELD.value
    for name, found in later.items():
        found[is_mixed] = means[name]
        values[name][at] = found[is_sound]
    values["FLAGS"][at] |= was_strong


def keep_transverse(earlier: Values, pixels: Array, shares: Floats, later: Values, hpd: bool) -> None:
    """Mix those shares of the `earlier` maps into the `later` ones that rest on B⊥, in place."""
    at = np.flatnonzero(shares)
    first, second = (
        {name: maps[name][it] for name in later} for maps, it in ((earlier, pixels[at]), (later, at))
    )
    for name, means in _means(first, second, 1 - shares[at], hpd).items():
        quantity, _, statistic = name.partition("_")
        if quantity in QUANTITIES and QUANTITIES[quantity].needs_linear and statistic != "ML":
            later[name][at] = means
        elif name == "FLAGS":
            later[name][at] ^= (means ^ second[name]) & Flag.BPERP_FROM_PRIOR.value


def _means(earlier: Values, later: Values, shares: Floats, hpd: bool) -> Values:
    means = {name: _mean(earlier[name], later[name], shares) for name in later}
    for quantity in QUANTITIES:
        prefix = f"{quantity}_"
        first, second = (
            {name.removeprefix(prefix): it for name, it in maps.items() if name.startswith(prefix)}
            for maps in (earlier, later)
        )
        if first:
            mix = _mean_azimuths if quantity == "AZIMUTH" else _mean_statistics
            means |= {prefix + name: it for name, it in mix(quantity, first, second, shares, hpd).items()}
    from_prior = np.where(shares < 0.5, earlier["FLAGS"], later["FLAGS"]) & _FROM_PRIOR
    return means | {"FLAGS": later["FLAGS"] & ~_FROM_PRIOR | from_prior, "SOLVER": later["SOLVER"]}


def _mean(earlier: Array, later: Array, shares: Floats) -> Array:
    return earlier + shares * (later - earlier)


def _mean_statistics(name: str, earlier: Values, later: Values, shares: Floats, hpd: bool) -> Values:
    """Values are averaged in the quantity's variable, so that the energy stays B²/8π."""
    quantity = QUANTITIES[name]
    means = {
        it: quantity.of(_mean(quantity.in_variable(earlier[it]), quantity.in_variable(later[it]), shares))
        for it in later
        if it not in ("MEAN", "STD", "INFO")
    }
    if "MMAP" in means:
        # Between two different peaks lies a valley. There the weightier solver gives the mode.
        sizes = np.abs([earlier["MMAP"], later["MMAP"]])
        sizes = np.minimum(sizes, 180 - sizes) if name == "INCL" else quantity.in_variable(sizes)
        is_apart = sizes.max(axis=0) > _OTHER_PEAK * sizes.min(axis=0)
        for it in (it for it in means if it == "MMAP" or (hpd and it.startswith(("LO", "HI")))):
            means[it] = np.where(is_apart, np.where(shares < 0.5, earlier[it], later[it]), means[it])
    return means


def _mean_azimuths(_: str, earlier: Values, later: Values, shares: Floats, hpd: bool) -> Values:
    """Point estimates are averaged around the half turn. The rest keep their distance from the median."""
    means: Values = {
        it: half_turn(later[it] + (1 - shares) * ((earlier[it] - later[it] + 90) % 180 - 90))
        for it in ("MEDIAN", "ML", "MAP")
        if it in later
    }
    for it in later.keys() - {*means, "STD"}:
        offsets = earlier[it] - earlier["MEDIAN"], later[it] - later["MEDIAN"]
        means[it] = means["MEDIAN"] + _mean(*offsets, shares)
    return inside_half_turn(means, hpd)
