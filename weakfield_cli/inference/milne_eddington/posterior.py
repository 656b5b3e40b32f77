"""The Milne-Eddington posterior of some pixels, up to the likelihood over f."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.shape import LinePosterior
from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.fit import FitRow
from weakfield_kernels.profiles.atmosphere import Parameter

from .fits.fill_nodes import at_nodes, refine_fill
from .fits.fill_scan import scan_fill
from .fits.fitter import AtmosphereFitter, Fits, Spectra
from .fits.residuals import (
    DOUBTFUL,
    log_likelihood_ratio,
    misfit_of,
    misfit_share,
    poorness,
    signal_ratios,
    with_own_errors,
)
from .fits.search import Guess, best_fit
from .line_posterior import line_posterior
from .slices import Slices, make_slices
from .widening import add_gains, keep_clear, take_out_wide_gains, tie_scales

_STEPS_AFTER_REWEIGHING = 8


class StrongFit(NamedTuple):
    slices: Slices
    spectra: Spectra  # with the errors of the last fit
    best: Fits
    model: Array  # [Stokes, sample, pixel] of the best fit, in the data's frame and units
    turn: Array  # degrees, by which magneto-optical effects turn Q and U beyond the azimuth
    chi2: Array  # reduced, of Q, U and V at the run's noise
    log_ratio: Array  # ln of the likelihood of the best fit over that of no polarisation
    is_poor: Array
    is_doubtful: Array  # it leaves half as much as a poor one
    line: LinePosterior
    flux_variance: Array  # in ln, of a gain that the slices do not hold


def fit_pixels(
    fitter: AtmosphereFitter,
    profiles: Profiles,
    guess: Guess,
    fill: float | None,
    noise_range: tuple[Array, Array] | None,
) -> StrongFit:
    """Fit; raise the model's error by what that leaves over; fit again. `guess` is for f = `fill` or 1."""
    first = fitter.spectra_of(profiles)
    best, residuals = best_fit(fitter, first, guess, fill or 1.0)
    if fill:
        spectra = with_own_errors(fitter, first, residuals, noise_range, is_mixed=fill < 1)
        best, residuals = fitter.improve(spectra, best, _STEPS_AFTER_REWEIGHING)
        nodes = best[:, None]
    else:
        scan = scan_fill(fitter, first, best, residuals)
        spectra = with_own_errors(fitter, first, scan.residuals, noise_range, is_mixed=True)
        widening = np.maximum(
            (spectra.error / first.error).max(axis=0), spectra.noise[3, 0] / first.noise[3, 0]
        )
        nodes = refine_fill(fitter, spectra, scan, widening)
        best = at_nodes(nodes, nodes[FitRow.COST].argmin(axis=0))
        best, residuals = fitter.improve(spectra, best, 0)
    misfit, at_noise = misfit_of(first, residuals), replace(first, noise=spectra.noise)
    model, turn = _model(first, best, residuals)
    model[2] *= fitter.handedness
    slices = make_slices(nodes)
    keep_clear(slices.values, signal_ratios(fitter, spectra, model))
    add_gains(slices.values, fitter.errors, misfit_share(at_noise, residuals), fitter.cube)
    flux_variance = take_out_wide_gains(slices.values)
    tie_scales(slices.values, fitter.line.saturating_field)
    left_over = poorness(fitter, at_noise, residuals)
    return StrongFit(
        slices,
        spectra,
        best,
        model * profiles.stokes[0].max(axis=0),
        turn,
        misfit.chi2 / misfit.freedom,
        log_likelihood_ratio(misfit, noise_range),
        left_over > 1,
        left_over > DOUBTFUL,
        line_posterior(nodes, slices.node_evidence, fitter.line),
        flux_variance,
    )


def _model(spectra: Spectra, best: Fits, residuals: Array) -> tuple[Array, Array]:
    """The fitted profiles, and their magneto-optical turn in degrees.

    In the field's own frame, only those effects give a U. Its share along Q is tan 2δχ, as for a weak field.
    """
    direction = best[Parameter.COSINE] + 1j * best[Parameter.SINE]
    own = (spectra.observed[1] + 1j * spectra.observed[2]) / direction - (residuals[1] + 1j * residuals[2])
    model = spectra.observed - residuals
    model[1], model[2] = (own * direction).real, (own * direction).imag
    return model, np.degrees(np.angle((own.real * own).sum(axis=0))) / 2
