"""One pixel's joint posteriors of two quantities, for figures."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid

from weakfield_cli.data.posterior import Joint
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.quantities import Quantity
from weakfield_kernels.weak_field import direct

Marginals = Mapping[str, Sequence[Floats]]  # each quantity's values and densities


def joint_posteriors(
    found: direct.Curves, negative: bool, marginals: Marginals
) -> dict[tuple[str, str], Joint]:
    fill, parallel, transverse = (
        found.marginals[q].edges for q in (Quantity.FILL, Quantity.BPAR, Quantity.BPERP)
    )
    count = int((parallel > 0).sum()) if parallel[0] <= 0 else len(parallel) - 1
    columns = np.r_[np.arange(len(parallel) - 2, count - 1, -1), np.arange(count)]  # in ascending B∥
    if negative:
        parallel, columns = -parallel[::-1], columns[::-1]
    by_fill = np.zeros((len(found.members.weights), len(fill) - 1))
    by_fill[np.arange(len(by_fill)), found.members.fills] = found.members.weights
    joints = {}
    if found.joint.size:
        joints["BPAR", "BPERP"] = _joint(parallel, transverse, found.joint[columns].T)
    if len(fill) > 2:
        joints["FILL", "BPAR"] = _along_ridges(
            _joint(fill, parallel, found.parallel_given.T[columns] @ by_fill), 1.0
        )
        if found.joint.size:
            joints["FILL", "BPERP"] = _along_ridges(
                _joint(fill, transverse, found.transverse_given.T @ by_fill), 0.5
            )
    return {pair: _matched(joint, marginals[pair[0]], marginals[pair[1]]) for pair, joint in joints.items()}


def _joint(x: Floats, y: Floats, shares: Array) -> Joint:
    shares = np.maximum(shares, 0).astype(float)
    return Joint(x, y, shares / shares.sum() / np.outer(np.diff(y), np.diff(x)))


def _matched(joint: Joint, across: Sequence[Floats], up: Sequence[Floats]) -> Joint:
    """Rescaled by rows and columns to the two marginals, which clipping and interpolation disturb."""
    shares = joint.density * np.outer(np.diff(joint.y), np.diff(joint.x))
    columns, rows = (
        np.diff(np.interp(edges, curve[0], cumulative_trapezoid(curve[1], curve[0], initial=0)))
        for edges, curve in ((joint.x, across), (joint.y, up))
    )
    for _ in range(20):
        shares *= columns / np.maximum(shares.sum(axis=0), 1e-30)
        shares *= (rows / np.maximum(shares.sum(axis=1), 1e-30))[:, None]
    return _joint(joint.x, joint.y, shares)


def _along_ridges(joint: Joint, power: float) -> Joint:
    """Finer cells, interpolated in f at constant f^power B, which is how the likelihood runs."""
    x, y = _subdivided(joint.x, 4), _subdivided(joint.y, 3)
    fills, unit = _centres(joint.x), np.abs(_centres(joint.y)).min()
    fields, logs = np.arcsinh(_centres(joint.y) / unit), np.log(joint.density + 1e-12 * joint.density.max())
    density = np.zeros((len(y) - 1, len(x) - 1))
    for n, fill in enumerate(_centres(x)):
        k, above = divmod(float(np.interp(fill, fills, np.arange(len(fills)))), 1)
        for row, weight in ((int(k), 1 - above), (min(int(k) + 1, len(fills) - 1), above)):
            stretch = np.clip(fill / fills[row], 0.7, 1.4) ** power
            along = np.interp(np.arcsinh(_centres(y) * stretch / unit), fields, logs[:, row])
            density[:, n] += weight * stretch * np.exp(along)
    return _joint(x, y, density * np.outer(np.diff(y), np.diff(x)))


def _subdivided(values: Floats, parts: int) -> Floats:
    return np.interp(np.arange(parts * (len(values) - 1) + 1) / parts, np.arange(len(values)), values)


def _centres(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2
