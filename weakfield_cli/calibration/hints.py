"""Signs that Q, U and V are not stored as they were read. The data cannot settle it, so the user is asked."""

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import warn

from .trial_fit import TrialFit

_FEWEST_PIXELS, _MOST_PIXELS = 100, 2000
_LEAST_COUNTS = 10.0  # a continuum above this has not been normalised
_ALL_IN_PER_CENT = 100.0  # the most that Q/I, U/I or V/I can be, in any unit
_MOST_SPIKES = 0.02  # the share of the samples that cosmic rays and bad pixels may spoil
_FAINTEST = 1e-5  # of the continuum, rms: no solar polarimeter's noise is lower
_NOISIEST = 0.04  # nor higher
# In Q/I the noise grows towards the line's core: as I^-1, or as I^-0.5 for photon noise. In Q it does not.
_STEEPEST_GROWTH = -0.25


def warn_of_storage(stokes: Array, level: float, trial: TrialFit) -> None:
    """From stokes[Stokes, wavelength, pixel] of the quiet pixels, and the continuum in their units."""
    stokes = stokes[..., :_MOST_PIXELS]
    typical = float(np.median(np.abs(stokes[-1]))) / level
    if level > _LEAST_COUNTS and 0 < typical < _FAINTEST and np.abs(stokes[1:]).max() < _ALL_IN_PER_CENT:
        warn(
            f"I is in counts, about {level:.4g}, but the polarisation is only {typical:.1g} of that. "
            "If the file holds Q/I, U/I and V/I, give --fractional."
        )
    elif sign := _sign_of_per_cent(stokes, trial):
        warn(f"{sign} If Q, U and V are in per cent, give --percent.")
    if len(trial.brightness) < _FEWEST_PIXELS:
        return
    variances = trial.usual_variances()
    if order := _likelier_order(trial, variances):
        warn(
            f"What was read as {'QU'[order.index('V') - 1]} has the shape of Stokes V, and more of it than V "
            f"has. If the file's order is {', '.join(order)}, give --stokes {order}."
        )
    elif _noise_grows_in_the_core(trial, variances):
        warn(
            "The noise grows towards the line's core, as it does in Q/I, U/I and V/I. If the file holds "
            "those, give --fractional, or the fields come out up to twice too high."
        )


def _sign_of_per_cent(stokes: Array, trial: TrialFit) -> str | None:
    """No light is more than wholly polarised, and no polarimeter is as noisy as per cent make it seem."""
    if np.mean(np.abs(stokes[1:]).max(axis=0) > stokes[0]) > _MOST_SPIKES:
        return "The polarisation exceeds the intensity."
    if len(trial.brightness) < _FEWEST_PIXELS:
        return None
    variances = trial.usual_variances()
    if variances.min() > _NOISIEST**2 and _is_weak(trial, variances).mean() > 0.5:
        return f"The noise is {variances.min() ** 0.5:.2g} of the continuum."
    return None


def _likelier_order(trial: TrialFit, variances: Array) -> str | None:
    if len(variances) < 3:
        return None
    own, like_v = (
        (values.astype(float) ** 2).mean(axis=1) for values in (trial.amplitude, trial.circular_amplitude)
    )
    noise = np.minimum(variances[:, 0], np.median(variances))
    n = int(np.argmax(like_v[:2]))
    is_v = like_v[n] - noise[n] > max(noise[n], 2 * own[n], 3 * (like_v[2] - noise[2]))
    return ("IVQU", "IQVU")[n] if is_v else None


def _is_weak(trial: TrialFit, variances: Array) -> Array:
    return trial.amplitude**2 < 9 * variances


def _noise_grows_in_the_core(trial: TrialFit, variances: Array) -> bool:
    """Each pixel's residuals, split between its darker and its brighter samples."""
    intensity = trial.pixels.stokes[0]
    is_quiet = np.abs(trial.pixels.stokes[1:]).max(axis=(0, 1)) < np.minimum(
        0.03 * trial.brightness, 12 * variances.min() ** 0.5
    )
    weights = trial.residual_share * (_is_weak(trial, variances) & is_quiet)[:, None]
    if weights.sum() < 1000:
        return False
    # What would the residuals' variance be if the noise went as 1/I? To first order, ln I as they see it.
    darkness = np.log(np.maximum(intensity / trial.brightness, 0.05))
    squares = np.minimum(trial.residuals**2 / variances[..., None], 25 * trial.residual_share) * (weights > 0)
    centred = darkness - (weights * darkness).sum(axis=1, keepdims=True) / (
        weights.sum(axis=1, keepdims=True) + 1e-30
    )
    information = float((weights * centred**2).sum()) + 1e-30
    exponent = 0.5 * float((squares * centred).sum()) / information * weights.sum() / (squares.sum() + 1e-30)
    return bool(exponent + 5 * (0.5 / information) ** 0.5 < _STEEPEST_GROWTH)
