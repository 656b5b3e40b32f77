"""From fits to the likelihood over slices of f, as the kernel takes it."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.milne_eddington.cells import BLUR, Slice
from weakfield_kernels.milne_eddington.fit import FitRow
from weakfield_kernels.profiles.atmosphere import NUISANCES, Parameter

from .fits.fill_nodes import at_nodes

_SLICES = 10
_FINE_POINTS = 48
_NEGLIGIBLE = 7.5  # e-foldings of evidence
_MOST_PROMISE = 2.0  # of χ²: a fit that has converged leaves less
_STEEPEST = 2.0  # of ln B∥ by ln f, which is -1 at a given flux. More is a leap between two fits
_NEAR_ONE, _GRADING = -0.02, 1.7  # from this ln f up, the edges of the slices go as this power


class Slices(NamedTuple):
    values: Floats  # [Slice, slice, pixel], in ascending f
    fill_edges: Floats  # [pixel, edge]
    azimuth: Floats  # [pixel]: degrees in the data's frame, from which the slices' own count
    peak: Floats  # [pixel]: ln of the likelihood at the best fit, on the scale of the slices' evidence
    node_evidence: Floats  # [node, pixel]: ln of the evidence of each fit that they were made from


def make_slices(nodes: Array) -> Slices:
    """From fits[row, node, pixel]: at one f, or at falling f, whose logarithm is smooth from node to node."""
    values, heights = _likelihood(nodes.astype(float))
    pixels, best = np.arange(nodes.shape[2]), nodes[FitRow.COST].argmin(axis=0)
    azimuth = values[Slice.AZIMUTH, best, pixels]
    values[Slice.AZIMUTH] = (values[Slice.AZIMUTH] - azimuth + 90) % 180 - 90
    edges, node_evidence = np.exp(values[Slice.LOG_FILL, [0, 0]]), values[Slice.LOG_EVIDENCE].copy()
    if nodes.shape[1] > 1:
        values, edges = _over_fill(values)
    return Slices(values, edges.T.copy(), azimuth, heights[best, pixels], node_evidence)


def _likelihood(nodes: Floats) -> tuple[Floats, Floats]:
    """The likelihood of the field at each f, as [Slice, node, pixel]; and ln of its height.

    By Laplace's method, χ² is taken as a parabola about the best fit, with the curvature L D Lᵀ. Integrating
    the line's parameters out then leaves a Gaussian in B∥, B⊥² and the step across the azimuth, whose
    covariance comes from the last three rows of L and D, and whose integral is

        evidence = exp(-χ²_min / 2) (2π)^(n/2) / √(Π D)

    The root is Occam's factor: an f that needs finely tuned parameters counts for less.
    """
    out = np.zeros((len(Slice), *nodes.shape[1:]))
    field = slice(Parameter.BPAR, Parameter.COSINE)
    variances = 1 / nodes[FitRow.DIAGONAL : FitRow.COUPLING]
    (along, square, turn), (l_sb, l_tb, l_ts) = (
        variances[field],
        nodes[FitRow.COUPLING : FitRow.CENTRE_VARIANCE],
    )
    # The covariance is L⁻ᵀ D⁻¹ L⁻¹.
    bpar_by_turn = l_sb * l_ts - l_tb
    bpar_variance = along + l_sb**2 * square + bpar_by_turn**2 * turn
    square_variance = square + l_ts**2 * turn
    regression = (-l_sb * square - bpar_by_turn * l_ts * turn) / square_variance
    steps, promise = _trusted_step(nodes, square_variance)
    bpar, estimate = nodes[Parameter.BPAR] + steps[0], nodes[Parameter.SQUARE] + steps[1]
    height = 0.5 * (promise - nodes[FitRow.COST] + np.log(variances[:NUISANCES]).sum(axis=0))
    out[Slice.LOG_EVIDENCE] = height + 0.5 * np.log(along * square * turn * (2 * np.pi) ** 3)
    out[Slice.LOG_FILL], out[Slice.BPAR], out[Slice.SQUARE] = np.log(nodes[Parameter.FILL]), bpar, estimate
    out[Slice.BPAR_ERROR] = np.sqrt(np.maximum(bpar_variance - regression**2 * square_variance, along))
    out[Slice.BPAR_BY_SQUARE], out[Slice.SQUARE_ERROR] = regression, np.sqrt(square_variance)
    out[Slice.TURN_ERROR] = np.sqrt(turn)
    twice = np.arctan2(nodes[Parameter.SINE], nodes[Parameter.COSINE])
    out[Slice.AZIMUTH] = (
        np.degrees(twice + np.arctan2(steps[2], np.maximum(estimate, nodes[Parameter.SQUARE]))) / 2
    )
    return out, height - 0.5 * promise


def _trusted_step(nodes: Floats, square_variance: Floats) -> tuple[Floats, Floats]:
    """The step in the field from each fit to the bottom of its parabola, and the fall of χ² on the way.

    That bottom may lie at B⊥² < 0, where no fit can go. But if a fit has stopped far from a bottom that it
    was free to reach, the parabola is false there, and only the start of the step is believed.
    """
    steps, promise = nodes[FitRow.STEP + Parameter.BPAR : FitRow.DIAGONAL], nodes[FitRow.PROMISE]
    out_of_bounds = np.minimum(nodes[Parameter.SQUARE] + steps[1], 0) ** 2 / square_variance
    believed = _MOST_PROMISE / np.maximum(promise - out_of_bounds, _MOST_PROMISE)
    return steps * np.sqrt(believed), promise * believed


def _over_fill(values: Floats) -> tuple[Floats, Floats]:
    """Slices over the range that has weight, and their edges in f. They are finest at the top.

    Where f = 1 is allowed, the posterior of B has an edge there that is as sharp as the flux's error.
    """
    log_fill, count = values[Slice.LOG_FILL], values.shape[1]
    top, bottom = _range_with_weight(values[Slice.LOG_EVIDENCE])
    grading = np.where(log_fill[0] + top * (log_fill[1] - log_fill[0]) > _NEAR_ONE, _GRADING, 1.0)
    edges = top + (bottom - top) * np.linspace(1, 0, _SLICES + 1)[:, None] ** grading
    places = (edges[1:] + edges[:-1]) / 2
    out = _between_nodes(values, places)
    log_edges = np.einsum("nkp,np->kp", _cubic_weights(edges, count), log_fill)
    out[Slice.FILL_BLUR] = BLUR * np.diff(log_edges, axis=0)
    out[Slice.LOG_EVIDENCE] += np.log(np.diff(np.exp(log_edges), axis=0))
    slopes = np.gradient(out[[Slice.BPAR, Slice.SQUARE]], axis=1) / np.gradient(out[Slice.LOG_FILL], axis=0)
    steepest = _STEEPEST * np.abs(out[Slice.BPAR]) + out[Slice.BPAR_ERROR]
    out[Slice.BPAR_SLOPE] = np.clip(slopes[0], -steepest, steepest)
    out[Slice.SQUARE_SLOPE] = (
        slopes[1] * out[Slice.SQUARE] / (out[Slice.SQUARE] ** 2 + (2 * out[Slice.SQUARE_ERROR]) ** 2)
    )
    return out, np.minimum(np.exp(log_edges), 1)


def _between_nodes(values: Floats, places: Floats) -> Floats:
    """values[Slice, node, pixel] at places[slice, pixel], which count in nodes.

    Where the fit passes from a weak field to a flux tube, B∥ leaps tenfold from one node to the next, and a
    cubic through it would swing through 0. So it is the signals f B∥ and f B⊥² that are followed, and they
    stay within the range of the nearest two nodes.
    """
    signals, errors = [Slice.BPAR, Slice.SQUARE], [Slice.BPAR_ERROR, Slice.SQUARE_ERROR, Slice.TURN_ERROR]
    smooth, count = values.copy(), values.shape[1]
    smooth[signals] *= np.exp(values[Slice.LOG_FILL])
    smooth[errors] = np.log(values[errors])
    out = np.einsum("nkp,fnp->fkp", _cubic_weights(places, count), smooth)
    before = np.clip(places.astype(int), 0, count - 2)
    near, far = (at_nodes(smooth[signals], before + n) for n in range(2))
    out[signals] = np.clip(out[signals], np.minimum(near, far), np.maximum(near, far))
    out[signals] /= np.exp(out[Slice.LOG_FILL])
    out[errors] = np.exp(out[errors])
    return out


def _range_with_weight(log_evidence: Floats) -> tuple[Floats, Floats]:
    """In nodes."""
    count = len(log_evidence)
    points = np.linspace(0, count - 1, _FINE_POINTS)
    heights = np.einsum("nk,np->kp", _cubic_weights(points, count), log_evidence)
    matters = ~(heights < heights.max(axis=0) - _NEGLIGIBLE)
    first, last = matters.argmax(axis=0), _FINE_POINTS - 1 - matters[::-1].argmax(axis=0)
    return points[np.maximum(first - 1, 0)], points[np.minimum(last + 1, _FINE_POINTS - 1)]


def _cubic_weights(places: Floats, count: int) -> Floats:
    """[node, ...]: of the cubic through the four nodes around each place."""
    first = np.clip(places.astype(int) - 1, 0, count - 4)
    x, weights, everywhere = places - first, np.zeros((count, *places.shape)), np.arange(places.size)
    a, b, c = x - 1, x - 2, x - 3
    for n, weight in enumerate((-a * b * c / 6, x * b * c / 2, -x * a * c / 2, x * a * b / 6)):
        weights.ravel()[(first.ravel() + n) * places.size + everywhere] = weight.ravel()
    return weights
