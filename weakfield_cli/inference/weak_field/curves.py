"""One pixel's posterior as curves, each beside its prior."""

from collections.abc import Sequence

import numpy as np

from weakfield_cli.data.map_names import MIRRORED
from weakfield_cli.data.posterior import Curve, Joint
from weakfield_cli.inference.densities import beside_prior, blurred, smooth_density
from weakfield_cli.inference.priors import Priors, kernel_model
from weakfield_cli.measurement.measure import Measurement
from weakfield_kernels.numerics.marginal import Marginal
from weakfield_kernels.quantities import Quantity
from weakfield_kernels.weak_field import direct

from .columns import Column, Request
from .joints import joint_posteriors
from .likelihood import Likelihood

_NO_DATA = np.array([[0, 1e14, 0, 1e20, 1.0]])  # a pixel whose posterior is the prior


def posterior_curves(
    priors: Priors, inferred: Sequence[str], measurement: Measurement
) -> tuple[dict[str, Curve], dict[tuple[str, str], Joint]]:
    likelihood = Likelihood.of(measurement, priors)
    request = Request(priors, (Column("BPAR", 0.5),), (0.5,))
    model, probabilities = kernel_model(priors), np.array(request.probabilities)
    known = model._replace(noise=model.noise._replace(samples=0))
    found, prior = (
        direct.summarise_field(
            m, np.ascontiguousarray(pixel), probabilities, request.extras, request.blank(1)
        )
        for m, pixel in ((model, likelihood.widened), (known, _NO_DATA))
    )
    negative, curves = measurement.flux[0] < 0, {}
    for quantity, q in Quantity.__members__.items():
        if quantity in inferred and quantity not in ("EMAG", "AZIMUTH"):
            spread = likelihood.log_spreads.get(quantity, np.zeros(0)).sum()
            ours, theirs = (smooth_density(of.marginals[q], quantity == "BPERP") for of in (found, prior))
            curve = beside_prior(blurred(quantity, ours, spread), theirs)
            curves[quantity] = _mirrored(quantity, curve, negative)
    if "EMAG" in inferred:
        field, density, before = (part[curves["BTOT"].values > 0] for part in curves["BTOT"])
        curves["EMAG"] = Curve(
            field**2 / (8 * np.pi), density * 4 * np.pi / field, before * 4 * np.pi / field
        )
    if not priors.longitudinal:
        out = Request(priors, (Column("AZIMUTH", 0.5),), (0.5,)).blank(1)
        azimuth = direct.summarise_evidence(
            model, np.ascontiguousarray(likelihood.photon), probabilities, out
        )
        curves["AZIMUTH"] = _azimuth_curve(azimuth, measurement.azimuth[0], measurement.azimuth_scatter[0])
    return {quantity: curves[quantity] for quantity in inferred}, joint_posteriors(found, negative, curves)


def _mirrored(quantity: str, curve: Curve, negative: bool) -> Curve:
    if not negative or quantity not in MIRRORED:
        return curve
    return Curve(MIRRORED[quantity] - curve.values[::-1], curve.density[::-1], curve.prior[::-1])


def _azimuth_curve(marginal: Marginal, centre: float, scatter: float) -> Curve:
    """Blurred, around the circle, by the scatter of the magneto-optical correction."""
    turns, density = smooth_density(marginal)
    if scatter > 0.5 * np.diff(marginal.edges).min():
        turns = np.linspace(-90, 90, 3601)
        masses = np.diff(np.interp(turns - 0.025, marginal.edges, marginal.cumulative))
        waves = np.exp(-2 * (np.pi * np.fft.rfftfreq(3600, 0.05) * scatter) ** 2)
        density = np.maximum(np.fft.irfft(np.fft.rfft(masses) * waves) / 0.05, 0)
        turns = turns[:-1]
    return Curve(centre + turns, density, np.full_like(turns, 1 / 180))
