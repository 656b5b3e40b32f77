"""One pixel's posterior as curves, each beside its prior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from weakfield_cli.data.map_names import MIRRORED
from weakfield_cli.data.posterior import Curve, Joint
from weakfield_cli.inference.densities import beside_prior, blurred, smooth_density
from weakfield_cli.inference.marginals import Marginals
from weakfield_cli.inference.priors import NoisePrior, Priors
from weakfield_cli.measurement.measure import Measurement

from .direct_engine import flux_floor
from .joints import joint_posteriors
from .likelihood import Likelihood
from .quadrature.field import field_marginals
from .quadrature.mixture import Mixture

_NO_DATA = np.array([[0, 1e14, 0, 1e20, 1.0]])  # a pixel whose posterior is the prior
_FINENESS = 4.0  # a figure shows cells that no summary would


def posterior_curves(
    priors: Priors, inferred: Sequence[str], measurement: Measurement
) -> tuple[dict[str, Curve], dict[tuple[str, str], Joint]]:
    likelihood, floor = Likelihood.of(measurement, priors), flux_floor(priors)
    of_field = [quantity for quantity in inferred if quantity not in ("EMAG", "AZIMUTH")]
    mixture = Mixture(priors, likelihood.widened, _FINENESS, floor)
    empty = Mixture(replace(priors, noise=NoisePrior()), _NO_DATA, _FINENESS, floor)
    found, prior = field_marginals(mixture, of_field), field_marginals(empty, of_field)
    negative, curves = measurement.flux[0] < 0, {}
    for quantity in of_field:
        spread = likelihood.log_spreads.get(quantity, np.zeros(0)).sum()
        ours, theirs = (smooth_density(of[quantity], quantity == "BPERP") for of in (found, prior))
        curves[quantity] = _mirrored(
            quantity, beside_prior(blurred(quantity, ours, spread), theirs), negative
        )
    if "EMAG" in inferred:
        field, density, before = (part[curves["BTOT"].values > 0] for part in curves["BTOT"])
        curves["EMAG"] = Curve(
            field**2 / (8 * np.pi), density * 4 * np.pi / field, before * 4 * np.pi / field
        )
    if not priors.longitudinal:
        azimuth = field_marginals(Mixture(priors, likelihood.photon, _FINENESS), ["AZIMUTH"])["AZIMUTH"]
        curves["AZIMUTH"] = _azimuth_curve(azimuth, measurement.azimuth[0], measurement.azimuth_scatter[0])
    return {quantity: curves[quantity] for quantity in inferred}, joint_posteriors(mixture, negative, curves)


def _mirrored(quantity: str, curve: Curve, negative: bool) -> Curve:
    if not negative or quantity not in MIRRORED:
        return curve
    return Curve(MIRRORED[quantity] - curve.values[::-1], curve.density[::-1], curve.prior[::-1])


def _azimuth_curve(marginal: Marginals, centre: float, scatter: float) -> Curve:
    """Blurred, around the circle, by the scatter of the magneto-optical correction."""
    turns, density = smooth_density(marginal)
    edges, masses = marginal.first_pixel()
    if scatter > 0.5 * np.diff(edges).min():
        turns = np.linspace(-90, 90, 3601)
        masses = np.diff(np.interp(turns - 0.025, edges, np.r_[0, np.cumsum(masses)]))
        waves = np.exp(-2 * (np.pi * np.fft.rfftfreq(3600, 0.05) * scatter) ** 2)
        density = np.maximum(np.fft.irfft(np.fft.rfft(masses) * waves) / 0.05, 0)
        turns = turns[:-1]
    return Curve(centre + turns, density, np.full_like(turns, 1 / 180))
