"""One pixel's posterior under the spatial model, and the prior that was learnt, for figures."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from weakfield_cli.data.posterior import Curve
from weakfield_cli.data.quantities import variables_at
from weakfield_cli.inference.densities import matched_joint, quantiles_of, smooth_density
from weakfield_cli.inference.marginals import Marginals
from weakfield_cli.inference.shape import Densities, Joints, Points
from weakfield_cli.util.arrays import Floats
from weakfield_kernels.spatial.patches import Group

_DRAWS = 400_000
_JOINT_CELLS, _JOINT_TAIL = 64, 3e-4  # a side; and the probability that lies beyond them at either end


def spatial_densities(
    marginals: Mapping[str, Marginals], prior: tuple[Floats, Floats], fill: float
) -> Densities:
    """`prior` holds the Gaussians [1, group, Group] of the flux and of the linear signal."""
    # The kernel's cells do not suit a B∥ that is wide about 0, so the prior is drawn, always alike.
    rng = np.random.default_rng(0)
    along, across = (
        np.sqrt(rng.choice(it[:, Group.VARIANCE], _DRAWS, p=it[:, Group.WEIGHT] / it[:, Group.WEIGHT].sum()))
        for it in (prior[0][0], prior[1][0])
    )
    draws = variables_at(fill, rng.normal(0, along) / fill, np.sqrt(rng.rayleigh(across) / fill))
    priors = {name: _histogram(draws[name]) for name in marginals if name != "AZIMUTH"}
    return Densities({name: smooth_density(it) for name, it in marginals.items()}, priors, _joints)


def _histogram(draws: Floats) -> Points:
    below = ndtr(np.linspace(-3.5, 3.5, 57))
    edges = np.quantile(draws, below)
    return (edges[1:] + edges[:-1]) / 2, np.diff(below) / np.diff(edges)


def _joints(curves: Mapping[str, Curve]) -> Joints:
    """At a fixed f, B∥ and B⊥ are independent."""
    if "BPERP" not in curves:
        return {}
    pair, ends = (curves["BPAR"], curves["BPERP"]), np.array([_JOINT_TAIL, 1 - _JOINT_TAIL])
    x, y = (
        np.linspace(low, high, _JOINT_CELLS + 1) for low, high in (quantiles_of(it[:2], ends) for it in pair)
    )
    return {("BPAR", "BPERP"): matched_joint(x, y, np.ones((_JOINT_CELLS, _JOINT_CELLS)), *pair)}
