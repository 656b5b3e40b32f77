"""What the Milne-Eddington solver changes in a region's sums.

A mean needs far fewer fits than a map. So where there are very many, an evenly spread sample is fitted, and
each fit stands for those that it was drawn from (Horvitz & Thompson 1952, J. Am. Stat. Assoc. 47, 663). Only
its difference from the weak-field estimate is scaled up, and the scatter of that joins the error.
"""

from typing import NamedTuple

import numpy as np

from weakfield_cli.data.flags import Flag
from weakfield_cli.inference.flag_rules import fit_flags
from weakfield_cli.inference.infer import solve_in_parts
from weakfield_cli.inference.milne_eddington.selection import SPLITTINGS
from weakfield_cli.inference.milne_eddington.solver import MilneEddingtonSolver
from weakfield_cli.inference.shape import Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.util.arrays import Array, Floats

from .moments import DEVIATES_95, moments_of

_CLEAR = 4.0  # errors: a fainter signal is left to the deconvolution, as its posterior leans on the prior


class StrongFits(NamedTuple):
    """Of a block. The last three are [Moment, fitted pixel]."""

    is_apart: Array  # [pixel]: so strong that the weak-field estimate and its noise mean nothing
    candidates: int  # pixels that the solver has a share in
    pixels: Array
    stands_for: Floats  # how many pixels
    changes: Floats  # from the weak-field estimate
    errors: Floats  # of the result; of the sign of the flux for the net flux
    limits: Floats  # likewise, of a result that is only an upper limit


def no_fits(size: int) -> StrongFits:
    nothing = moments_of(*np.zeros((2, 0)))
    return StrongFits(np.zeros(size, bool), 0, np.zeros(0, int), np.zeros(0), nothing, nothing, nothing)


def fit_strong_pixels(setup: Setup, solver: MilneEddingtonSolver, block: Block, most: int) -> StrongFits:
    measured, shares = block.measurement, solver.shares(block)
    if not len(candidates := np.flatnonzero(shares)):
        return no_fits(block.size)
    is_strong = fit_flags(measured, setup.errors.noise.V) & Flag.STRONG_FIELD.value > 0
    is_apart = (shares == 1) & (is_strong | (measured.splitting > SPLITTINGS[1]))
    picked, chances = _sample(
        np.sqrt(measured.flux**2 + measured.linear)[candidates] * shares[candidates], most
    )
    pixels = candidates[picked]
    maps = solve_in_parts(setup, solver, block, pixels).maps
    flux, flux_error = _median_and_error(maps, "FLUX")
    root, root_error = (
        _median_and_error(maps, "TRANSVERSE") if "TRANSVERSE_MEDIAN" in maps else np.zeros((2, len(flux)))
    )
    is_limit = maps["FLAGS"] & Flag.BPERP_FROM_PRIOR.value > 0
    has_flux = is_apart[pixels] | (np.abs(measured.flux) > _CLEAR * measured.flux_error)[pixels]
    has_linear = is_apart[pixels] | ((measured.linear > _CLEAR * measured.linear_error)[pixels] & ~is_limit)
    is_sound = np.isfinite(flux + flux_error + root + root_error + maps["LOG_BAYES"])
    weights = np.array([has_flux] * 3 + [has_linear] * 2) * shares[pixels]
    found = moments_of(flux, root**2)
    errors = moments_of(flux + np.copysign(flux_error, flux), (root + root_error) ** 2) - found
    changes = found - moments_of(measured.flux[pixels], measured.linear[pixels])
    changes, errors = (np.where(is_sound, weights * it, 0) for it in (changes, errors))
    limits = errors * np.outer([0, 0, 0, 1, 1], is_limit)
    return StrongFits(is_apart, len(candidates), pixels, 1 / chances, changes, errors - limits, limits)


def _sample(sizes: Floats, most: int) -> tuple[Array, Floats]:
    """At most so many of them, the larger the likelier; and the chance that each had."""
    if len(sizes) <= most:
        return np.arange(len(sizes)), np.ones(len(sizes))
    sizes = sizes + np.median(sizes) / 2
    chances = np.minimum(sizes * (most / sizes.sum()), 1)
    picked = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return picked, chances[picked]


def _median_and_error(maps: dict[str, Array], quantity: str) -> tuple[Floats, Floats]:
    """The error is from the wide interval, which also holds a second peak."""
    low, median, high = (maps[f"{quantity}_{it}"].astype(float) for it in ("LO95", "MEDIAN", "HI95"))
    return median, (high - low) / (2 * DEVIATES_95)
