"""The infer stage: each solver's posteriors become maps, and those are blended."""

import math
from collections.abc import Sequence

import numpy as np

from weakfield_cli.measurement.blocks import Block
from weakfield_cli.util.arrays import Array

from .blending import blend
from .maps import Values, make_maps
from .shape import PixelSolver, Setup

_PIXELS_AT_ONCE = 4096  # enough to make light of NumPy's overhead, and few enough for the processor's cache


def infer(setup: Setup, solvers: Sequence[PixelSolver], block: Block) -> Values:
    """The maps of the block's usable pixels. The first solver answers wherever no later one takes over."""
    is_needed, layers = np.ones(block.size, bool), []
    for solver in reversed(solvers[1:]):
        shares = solver.shares(block)
        if len(chosen := np.flatnonzero(shares * is_needed)):
            maps = _maps_in_parts(setup, solver, block, chosen)
            is_sound = np.all([np.isfinite(values) for values in maps.values()], axis=0)
            is_needed[chosen[is_sound & (shares[chosen] == 1)]] = False
            layers.append((chosen, shares[chosen], maps, is_sound))
    values = make_maps(solvers[0].solve(block, np.flatnonzero(is_needed)), setup)
    for layer in reversed(layers):
        blend(values, *layer, setup.requested.hpd)
    return values | {"NOISE": block.measurement.noise}


def _maps_in_parts(setup: Setup, solver: PixelSolver, block: Block, chosen: Array) -> Values:
    parts = np.array_split(chosen, math.ceil(len(chosen) / _PIXELS_AT_ONCE))
    with np.errstate(all="ignore"):  # a solver that fails is found by its result
        found = [make_maps(solver.solve(block, part), setup) for part in parts]
    return {name: np.concatenate([maps[name] for maps in found]) for name in found[0]}
