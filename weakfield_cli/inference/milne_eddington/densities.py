"""One strong pixel's posterior, for figures."""

from collections.abc import Mapping

import numpy as np

from weakfield_cli.data.posterior import Curve
from weakfield_cli.data.quantities import variables_of
from weakfield_cli.inference.densities import joint_of_draws, smooth_density
from weakfield_cli.inference.shape import Densities, Joints, Setup
from weakfield_cli.inference.weak_field.densities import prior_densities
from weakfield_cli.util.arrays import Floats
from weakfield_kernels.cell_marginals import Cell

from .marginalising import marginalise
from .posterior import StrongFit

_DRAWS = 400_000
_PAIRS = (("BPAR", "BPERP"), ("FILL", "BPAR"), ("FILL", "BPERP"))


def strong_densities(setup: Setup, found: StrongFit) -> Densities:
    marginals, _, cells = marginalise(found.slices, setup.priors, variables_of(setup.requested.inferred))

    def joints(curves: Mapping[str, Curve]) -> Joints:
        draws = _draws(cells.T.astype(float))
        return {pair: joint_of_draws(pair, draws, curves) for pair in _PAIRS if set(pair) <= set(curves)}

    densities = {name: smooth_density(marginal) for name, marginal in marginals.items()}
    return Densities(densities, prior_densities(setup), joints)


def _draws(cells: Floats) -> dict[str, Floats]:
    """Points in each cell, always the same ones, so that its correlations show."""
    rng, weights = np.random.default_rng(0), cells[:, Cell.WEIGHT]
    cell = cells[rng.choice(len(cells), _DRAWS, p=weights / weights.sum())].T
    alone, along_bperp, along_fill = rng.normal(size=(3, _DRAWS))
    return {
        "FILL": np.exp(-np.abs(np.log(cell[Cell.FILL]) + along_fill * cell[Cell.FILL_BLUR])),
        "BPAR": cell[Cell.BPAR]
        + alone * cell[Cell.BPAR_ALONE]
        + along_bperp * cell[Cell.BPAR_ALONG_BPERP]
        + along_fill * cell[Cell.BPAR_ALONG_FILL],
        "BPERP": np.exp(
            cell[Cell.LOG_BPERP]
            + along_bperp * cell[Cell.BPERP_BLUR]
            + along_fill * cell[Cell.BPERP_ALONG_FILL]
        ),
    }
