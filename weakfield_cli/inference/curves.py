"""One pixel's posterior as curves, each beside its prior."""

from typing import NamedTuple

import numpy as np

from weakfield_kernels import direct, projection
from weakfield_kernels.jit import Array, Floats
from weakfield_kernels.marginal import Marginal

from ..names import inferred_quantities
from .measurement import Measurement
from .model import build_model
from .setup import Setup
from .summaries import MIRRORED, Column, Request

_NO_DATA = np.array([[0, 1e14, 0, 1e20, 1.0]])  # a pixel whose posterior is the prior


class Curve(NamedTuple):
    """Densities per unit of the quantity, at ascending `values`."""

    values: Floats
    density: Floats
    prior: Floats


class Joint(NamedTuple):
    """density[y, x] per unit of each quantity, in the cells between the edges `x` and `y`."""

    x: Floats
    y: Floats
    density: Floats


def posterior_curves(
    setup: Setup, measurement: Measurement
) -> tuple[dict[str, Curve], dict[tuple[str, str], Joint]]:
    spec, inferred = setup.spec, inferred_quantities(setup.settings, setup.spec.longitudinal)
    request = Request(spec, (Column("BPAR" if spec.longitudinal else "EMAG", 0.5),), (0.5,))
    model, probabilities = build_model(spec), np.array(request.probabilities)
    known = model._replace(noise=model.noise._replace(samples=0))
    found, prior = (
        direct.summarise_field(
            m, np.ascontiguousarray(pixel), probabilities, request.extras, request.blank(1)
        )
        for m, pixel in ((model, measurement.widened), (known, _NO_DATA))
    )
    negative = measurement.flux[0] < 0
    curves = {
        quantity: _mirrored(quantity, _curve(found.marginals[q], prior.marginals[q]), negative)
        for q, quantity in enumerate(direct.FIELD_QUANTITIES)
        if quantity in inferred
    }
    if not spec.longitudinal:
        out = Request(spec, (Column("AZIMUTH", 0.5),), (0.5,)).blank(1)
        azimuth = direct.summarise_evidence(
            model, np.ascontiguousarray(measurement.photon), probabilities, out
        )
        curves["AZIMUTH"] = _azimuth_curve(azimuth, measurement.azimuth[0], measurement.azimuth_scatter[0])
    joints = {pair: joint for pair, joint in _joints(found, negative).items() if set(pair) <= set(inferred)}
    return {quantity: curves[quantity] for quantity in inferred}, joints


def _points(marginal: Marginal) -> tuple[Floats, Floats]:
    """The density at the cells' centres and at the two ends."""
    edges, _, density, slope = marginal
    ends = density[[0, -1]] + slope[[0, -1]] * np.diff(edges)[[0, -1]] * [-0.5, 0.5]
    return np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]], np.maximum(
        np.r_[ends[0], density, ends[1]], 0
    )


def _curve(posterior: Marginal, prior: Marginal) -> Curve:
    """On the points of both, so that each is resolved and whole."""
    ours, theirs = _points(posterior), _points(prior)
    beyond = ours[0][[0, -1]] + 1e-9 * np.ptp(ours[0]) * np.array([-1, 1])
    values = np.unique(np.r_[ours[0], theirs[0], beyond[(beyond > theirs[0][0]) & (beyond < theirs[0][-1])]])
    return Curve(
        values, np.interp(values, *ours, left=0, right=0), np.interp(values, *theirs, left=0, right=0)
    )


def _mirrored(quantity: str, curve: Curve, negative: bool) -> Curve:
    if not negative or quantity not in MIRRORED:
        return curve
    return Curve(MIRRORED[quantity] - curve.values[::-1], curve.density[::-1], curve.prior[::-1])


def _azimuth_curve(marginal: Marginal, centre: float, scatter: float) -> Curve:
    """Blurred, around the circle, by the scatter of the magneto-optical correction."""
    turns, density = _points(marginal)
    if scatter > 0.5 * np.diff(marginal.edges).min():
        turns = np.linspace(-90, 90, 3601)
        masses = np.diff(np.interp(np.r_[turns - 0.025], marginal.edges, marginal.cumulative))
        waves = np.exp(-2 * (np.pi * np.fft.rfftfreq(3600, 0.05) * scatter) ** 2)
        density = np.maximum(np.fft.irfft(np.fft.rfft(masses) * waves) / 0.05, 0)
        turns = turns[:-1]
    return Curve(centre + turns, density, np.full_like(turns, 1 / 180))


def _joints(found: direct.Curves, negative: bool) -> dict[tuple[str, str], Joint]:
    fill, parallel, transverse = (found.marginals[q].edges for q in (direct.FILL, direct.BPAR, direct.BPERP))
    count = int((parallel > 0).sum()) if parallel[0] <= 0 else len(parallel) - 1
    columns = np.r_[np.arange(len(parallel) - 2, count - 1, -1), np.arange(count)]  # in ascending B∥
    if negative:
        parallel, columns = -parallel[::-1], columns[::-1]
    by_fill = np.zeros((len(found.members.weights), len(fill) - 1))
    by_fill[np.arange(len(by_fill)), found.members.fills] = found.members.weights
    joints = {("FILL", "BPAR"): (fill, parallel, found.parallel_given.T[columns] @ by_fill)}
    if found.joint.size:
        joints = {("BPAR", "BPERP"): (parallel, transverse, found.joint[columns].T), **joints}
        joints["FILL", "BPERP"] = (fill, transverse, found.transverse_given.T @ by_fill)
    with np.errstate(invalid="ignore", divide="ignore"):  # a fixed f has no width
        return {
            pair: Joint(
                x, y, np.maximum(shares, 0) / np.maximum(shares, 0).sum() / np.outer(np.diff(y), np.diff(x))
            )
            for pair, (x, y, shares) in joints.items()
        }


def fitted_profiles(setup: Setup, stokes: Array) -> dict[str, Floats]:
    rows, (residual, t_v, t_l) = setup.templates.project(
        stokes, setup.level, setup.weights, setup.intensity_noise
    )
    fitted = {"V": rows[projection.FLUX] * t_v}
    if not setup.spec.longitudinal:
        fitted |= {"Q": rows[projection.LINEAR_Q] * t_l, "U": rows[projection.LINEAR_U] * t_l}
    if np.isfinite(rows[projection.WIDTH, 0]):
        fitted["I"] = stokes[0, :, 0] / setup.level - residual
    return fitted
