"""Each pixel's posterior, as far as a maps file of any release gives it: five quantiles of each part."""

import re
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from weakfield_cli.util.arrays import Array, Floats, single
from weakfield_cli.util.errors import WeakFieldError

LEVELS = {"LO95": 0.025, "LO68": 0.16, "MEDIAN": 0.5, "HI68": 0.84, "HI95": 0.975}
DEVIATES = np.array([NormalDist().inv_cdf(probability) for probability in LEVELS.values()])
MIDDLE = 2  # the median's place among those
_LEAST_GAIN = 0.07  # relative error of √f B⊥ in maps that lack it: about what the templates add


class Quantiles(NamedTuple):
    """Each is [level, y, x]. The pixel's mean field is `flux` along the line of sight, and across it

    f B⊥ = `root_fill` × `transverse`
    """

    flux: Array
    transverse: Array
    azimuth: Array  # degrees
    root_fill: Array | None  # None if it is 1


def interpolation(known: Floats, wanted: Floats) -> Array:
    """[known, wanted]: the weights of straight lines between the known points, and on beyond their ends."""
    below = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share, columns = (wanted - known[below]) / np.diff(known)[below], np.arange(len(wanted))
    weights = np.zeros((len(known), len(wanted)), np.float32)
    weights[below, columns], weights[below + 1, columns] = 1 - share, share
    return weights


class QuantileReader:
    """`planes` are the maps by name. Each gives an array for a slice of rows."""

    def __init__(self, planes: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
        self._planes, self._fill = planes, settings["fill"]
        if settings["longitudinal"]:
            raise WeakFieldError(
                "The maps are longitudinal, and have no transverse field. Make them again from all four "
                "Stokes parameters, without --longitudinal."
            )
        self._flux = self._first_of("FLUX", *["BPAR"] * bool(self._fill))
        self._transverse = self._first_of("TRANSVERSE", *["BPERP"] * bool(self._fill or self._bounds("FILL")))
        self._first_of("AZIMUTH")

    def read(self, rows: slice) -> Quantiles:
        flux, transverse, azimuth = (self._read(it, rows) for it in (self._flux, self._transverse, "AZIMUTH"))
        if self._fill:
            flux *= self._fill if self._flux == "BPAR" else 1
            transverse *= self._fill if self._transverse == "BPERP" else self._fill**0.5
            return Quantiles(flux, np.maximum(transverse, 0), azimuth, None)
        if self._bounds("FILL"):
            fill = np.clip(self._read("FILL", rows), 0, 1)
        else:  # the prior is all that is known
            fill = single(list(LEVELS.values()))[:, None, None] + np.zeros_like(flux)
        if self._transverse == "BPERP":
            transverse = _apparent(transverse, fill, azimuth)
        return Quantiles(flux, np.maximum(transverse, 0), azimuth, np.sqrt(_allowing_for_filled(fill)))

    def _first_of(self, *quantities: str) -> str:
        if found := [quantity for quantity in quantities if self._bounds(quantity)]:
            return found[0]
        has_some = any(name.startswith(f"{quantity}_") for name in self._planes for quantity in quantities)
        fix = (
            "--statistics, or with median,lo68,hi68"
            if has_some
            else "--quantities, or with flux,transverse,azimuth"
        )
        raise WeakFieldError(
            f"The maps lack the median of {quantities[0]}, or its interval. Make them again without {fix} "
            "in it."
        )

    def _bounds(self, quantity: str) -> dict[float, str]:
        """The maps of its bounds, by their Gaussian deviates; none if it has no median."""
        matches = (re.fullmatch(rf"{quantity}_(LO|HI)([\d.]+)", name) for name in self._planes)
        return {
            NormalDist().inv_cdf(0.5 + float(it[2]) / (200 if it[1] == "HI" else -200)): it[0]
            for it in matches
            if it and f"{quantity}_MEDIAN" in self._planes
        }

    def _read(self, quantity: str, rows: slice) -> Array:
        median = np.asarray(self._planes[f"{quantity}_MEDIAN"][rows], np.float32)
        known = {
            deviate: self._planes[name][rows] - median for deviate, name in self._bounds(quantity).items()
        }
        if max(known) < 0 or min(known) > 0:
            known |= {-deviate: -offsets for deviate, offsets in known.items()}
        known[0.0] = np.zeros_like(median)
        deviates = np.array(sorted(known))
        offsets = np.tensordot(interpolation(deviates, DEVIATES).T, [known[it] for it in deviates], 1)
        # The shortest intervals need not be nested, nor hold the median.
        offsets[MIDDLE:] = np.maximum.accumulate(offsets[MIDDLE:])
        offsets[MIDDLE::-1] = np.minimum.accumulate(offsets[MIDDLE::-1])
        return median + offsets.astype(np.float32)


def _apparent(bperp: Array, fill: Array, azimuth: Array) -> Array:
    """√f B⊥, for the maps of releases that did not write it.

    The data fix f B⊥², so a high B⊥ goes with a low f. What that pairing cancels of the error is restored
    from the azimuth's, which in radians is the relative error of √f B⊥.
    """
    paired = np.sort(bperp * np.sqrt(fill[::-1]), axis=0)
    error = np.hypot(np.radians(azimuth[MIDDLE + 1] - azimuth[MIDDLE - 1]) / 2, _LEAST_GAIN)
    least = paired[MIDDLE] * np.exp(single(DEVIATES)[:, None, None] * error)
    return np.concatenate([np.minimum(paired, least)[:MIDDLE], np.maximum(paired, least)[MIDDLE:]])


def _allowing_for_filled(fill: Array) -> Array:
    """The quantiles of f, if half of its prior lies at 1 and the other half is uniform, as in the maps.

    Under the uniform prior alone, the f B⊥ of a weak field that fills its pixel would be a quarter too low.
    The odds for f = 1 are the maps' posterior density there (the ratio of Savage and Dickey). It is read from
    the two highest cells, and taken to fall on as it does between them.
    """
    cells = np.maximum([fill[-1] - fill[-2], 1 - fill[-1]], 1e-4)
    lower, top = (LEVELS["HI95"] - LEVELS["HI68"]) / cells[0], (1 - LEVELS["HI95"]) / cells[1]
    odds = top * np.minimum(top / lower, 1) ** 2
    wanted = single(ndtr(DEVIATES))[:, None, None] * (1 + odds)
    deviates, found = ndtri(np.minimum(wanted, LEVELS["HI95"])), fill[0]
    for n, start in enumerate(single(DEVIATES[:-1])):
        found = found + (fill[n + 1] - fill[n]) * np.clip(
            (deviates - start) / float(DEVIATES[n + 1] - start), 0, 1
        )
    return found + (1 - fill[-1]) * np.clip((wanted - LEVELS["HI95"]) / (1 - LEVELS["HI95"]), 0, 1)
