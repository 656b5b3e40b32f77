"""The infer stage: each solver's posteriors become maps, and those are blended."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.measurement.blocks import Block
from weakfield_cli.util.arrays import Array

from .blending import blend, keep_transverse
from .maps import Values, make_maps
from .milne_eddington.solver import MilneEddingtonSolver
from .shape import LinePosterior, PixelSolver, Posteriors, Setup

_PIXELS_AT_ONCE = 4096  # enough to make light of NumPy's overhead, and few enough for the processor's cache


class Inferred(NamedTuple):
    maps: Values
    fitted: (
        Array | None
    )  # [Stokes, sample, pixel] if asked for: the best profiles of each pixel's last solver


def infer(setup: Setup, solvers: Sequence[PixelSolver], block: Block) -> Inferred:
    """Of the block's usable pixels. The first solver answers wherever no later one takes over."""
    is_needed, layers = np.ones(block.size, bool), []
    for solver in reversed(solvers[1:]):
        shares = solver.shares(block)
        if len(chosen := np.flatnonzero(shares * is_needed)):
            # Pixels that are alike share a batch, which does all that any of them needs.
            chosen = chosen[np.argsort(block.measurement.continuum[chosen])]
            later = solve_in_parts(setup, solver, block, chosen)
            is_sound = np.all([np.isfinite(values) for values in later.maps.values()], axis=0)
            is_needed[chosen[is_sound & (shares[chosen] == 1)]] = False
            layers.append((chosen, shares[chosen], later, is_sound))
    found = solve_whole(setup, solvers[0], block, np.flatnonzero(is_needed))
    values = make_maps(found, setup)
    for chosen, shares, later, is_sound in reversed(layers):
        if found.transverse_share is not None:
            keep_transverse(values, chosen, found.transverse_share[chosen], later.maps, setup.requested.hpd)
        blend(values, chosen, shares, later.maps, is_sound, setup.requested.hpd)
        if found.fitted is not None and later.fitted is not None:
            found.fitted[..., chosen[is_sound]] = later.fitted[..., is_sound]
    return Inferred(values | {"NOISE": block.measurement.noise}, found.fitted)


def solve_whole(setup: Setup, solver: PixelSolver, block: Block, chosen: Array) -> Posteriors:
    """With the line's posterior and the fitted profiles, if they are asked for and the solver has none."""
    found = solver.solve(block, chosen)
    if setup.requested.of_line and found.line is None:
        found = replace(found, line=_line_of_weak_pixels(setup, block, chosen))
    if setup.requested.with_profiles and found.fitted is None:
        found = replace(found, fitted=setup.reader.projector.fitted_profiles(block.profiles))
    return found


def _line_of_weak_pixels(setup: Setup, block: Block, chosen: Array) -> LinePosterior:
    """Of all the block's pixels, though only the `chosen` are fitted.

    The fit of I alone takes a field's broadening for a wider line, so this is a fit of all Stokes parameters.
    So weak a field hardly shows its f.
    """
    solver, rows = MilneEddingtonSolver(setup), np.ones((len(LinePosterior._fields), block.size))
    with np.errstate(all="ignore"):
        for part in _parts(chosen):
            rows[:, part] = solver.fit(block, part, setup.priors.largest_fill).line
    return LinePosterior(*rows)


def _parts(pixels: Array) -> list[Array]:
    return np.array_split(pixels, math.ceil(len(pixels) / _PIXELS_AT_ONCE)) if len(pixels) else []


def solve_in_parts(setup: Setup, solver: PixelSolver, block: Block, chosen: Array) -> Inferred:
    maps, profiles = [], []
    with np.errstate(all="ignore"):  # a solver that fails is found by its result
        for part in _parts(chosen):
            found = solver.solve(block, part)
            maps.append(make_maps(found, setup))
            profiles += [found.fitted] if setup.requested.with_profiles and found.fitted is not None else []
    joined = {name: np.concatenate([part[name] for part in maps]) for name in maps[0]}
    return Inferred(joined, np.concatenate(profiles, axis=2) if profiles else None)
