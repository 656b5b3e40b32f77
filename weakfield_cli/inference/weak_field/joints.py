"""One pixel's joint posteriors of two quantities, for figures."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid

from weakfield_cli.data.posterior import Joint
from weakfield_cli.util.arrays import Array, Floats

from .quadrature.field import Components
from .quadrature.mixture import Mixture

Densities = Mapping[str, Sequence[Floats]]  # each quantity's values and densities


def joint_posteriors(mixture: Mixture, negative: bool, marginals: Densities) -> dict[tuple[str, str], Joint]:
    components, weights = Components(mixture), mixture.weights[..., 0]
    rows, parallel = components.members_of_first_pixel(), components.grids[0].edges_of_first_pixel()
    along = rows[0][:, 0, : len(parallel) - 1]  # [noise, cell, fill]
    if parallel[0] == 0:
        along = np.concatenate([rows[0][:, 1, len(parallel) - 2 :: -1], along], axis=1)
        parallel = np.r_[-parallel[:0:-1], parallel]
    given = {"BPAR": (-parallel[::-1], along[:, ::-1]) if negative else (parallel, along)}
    joints = {}
    if "BPERP" in marginals:
        transverse = np.sqrt(components.grids[1].edges_of_first_pixel())
        given["BPERP"] = transverse, rows[1][:, 0, : len(transverse) - 1]
        shares = np.einsum("mik,mk,mjk->ji", given["BPAR"][1], weights, given["BPERP"][1], optimize=True)
        joints["BPAR", "BPERP"] = _joint(given["BPAR"][0], transverse, shares)
    if "FILL" in marginals:
        fill = mixture.fills.edges_of_first_pixel()
        for name, (edges, members) in given.items():
            shares = np.einsum("mik,mk->ik", members, weights)
            joints["FILL", name] = _joint(fill, edges, shares[:, : len(fill) - 1])
    return {pair: _matched(joint, marginals[pair[0]], marginals[pair[1]]) for pair, joint in joints.items()}


def _joint(x: Floats, y: Floats, shares: Array) -> Joint:
    shares = np.maximum(shares, 0).astype(float)
    return Joint(x, y, shares / shares.sum() / np.outer(np.diff(y), np.diff(x)))


def _matched(joint: Joint, across: Sequence[Floats], up: Sequence[Floats]) -> Joint:
    """Rescaled by rows and columns to the two marginals, which also hold the error of the templates."""
    shares = joint.density * np.outer(np.diff(joint.y), np.diff(joint.x))
    columns, rows = (
        np.diff(np.interp(edges, curve[0], cumulative_trapezoid(curve[1], curve[0], initial=0)))
        for edges, curve in ((joint.x, across), (joint.y, up))
    )
    for _ in range(20):
        shares *= columns / np.maximum(shares.sum(axis=0), 1e-30)
        shares *= (rows / np.maximum(shares.sum(axis=1), 1e-30))[:, None]
    return _joint(joint.x, joint.y, shares)
