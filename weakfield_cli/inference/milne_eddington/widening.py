"""What a fit's curvature cannot show: the errors of the result, and what a strong field says of the prior.

Each function works in place, on values[Slice, slice, pixel].
"""

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.milne_eddington.cells import Slice

from .selection import SPLITTINGS

_DOUBTFUL = 3.0  # signal over noise, below which the prior's spike has a fair claim
_SURE = np.array([[20.0], [7.0]])  # of B∥ and of B⊥² over their errors: the prior no longer moves them
_LEAST_KEPT = 0.05  # of an error, so that a signal near 0 at some f is not taken as exact
_MOST_GAIN = 1.5  # relative: a Gaussian any wider means nothing
_MOST_GAUSSIAN = 0.28  # relative: zero then lies 3.6 errors away
_MOST_TILT_GAIN = 0.25  # a component that is small beside the other is not made of the tilt's error alone
_TIED_FROM, _TIED_TO = SPLITTINGS[1], 2 * SPLITTINGS[1]  # f B∥, in saturating fields
_TUBE_SPLITTINGS = (0.5, 1.2)  # from about equipartition with the granules, to a kilogauss
_LEAST_TILT = 0.1  # of the flux: the narrowest scale of B⊥, which is an inclination of 6°
_LOOSENING = 1e-4  # of that scale, before the flux has any hold on it


def keep_clear(values: Floats, ratios: Floats) -> None:
    """Turn the model's error into gains, where it would hide a clear signal.

    `ratios` are each pixel's circular and linear signal over its noise. The model's error is in proportion to
    the signal, so it is nil where there is no field, and noise alone says whether there is one. Taken as an
    added error, it would let the prior's spike at 0 win. So the likelihood keeps only as much of it as leaves
    the signal as clear as the noise does, and the rest widens the posterior afterwards.
    """
    least = np.where(ratios > _DOUBTFUL, np.minimum(ratios, _SURE), 1e-9)
    bpar, square = np.abs(values[Slice.BPAR]) + 1e-9, np.maximum(values[Slice.SQUARE], 1e-9)
    kept = np.clip(square / (least[1] * values[Slice.TURN_ERROR]), _LEAST_KEPT, 1)
    kept[values[Slice.SQUARE] <= 0] = 1
    moved = np.sqrt(1 - kept**2) / square
    values[Slice.AZIMUTH_SCATTER] = np.degrees(np.minimum(moved * values[Slice.TURN_ERROR], np.pi) / 2)
    values[Slice.SQUARE_GAIN] = np.minimum(moved * values[Slice.SQUARE_ERROR], _MOST_GAIN)
    values[[Slice.TURN_ERROR, Slice.SQUARE_ERROR]] *= kept
    error, along = values[Slice.BPAR_ERROR], values[Slice.BPAR_BY_SQUARE] * values[Slice.SQUARE_GAIN] * square
    kept_error = np.clip(bpar / least[0], _LEAST_KEPT * error, error)
    values[Slice.BPAR_GAIN] = np.sqrt(error**2 - kept_error**2 + along**2) / np.maximum(bpar, kept_error)
    values[Slice.BPAR_ERROR] = kept_error


def add_gains(values: Floats, errors: ErrorBudget, misfit: Array, cube: Cube) -> None:
    """The budget's errors of the result. `misfit` is the share of the polarisation that each fit leaves.

    The field changes with height, and a fit gives some mean of it that no residual need betray. An error δγ
    of the inclination is one of B⊥ δγ in B∥, and of B∥ δγ in B⊥.

    A strong field also pushes the gas out of its part of the pixel, whose line then forms deeper and hotter.
    That changes the signals by more than the contrasts can show.
    """
    profile, misfit = errors.profile, np.minimum(misfit, 1)
    turn = profile.turn * values[Slice.BPAR] / 1000
    scatter = profile.azimuth**2 + turn**2 + (profile.azimuth_misfit * misfit) ** 2
    scatter += (errors.pair.azimuth * cube.unlikeness) ** 2
    values[Slice.AZIMUTH_SCATTER] = np.sqrt(values[Slice.AZIMUTH_SCATTER] ** 2 + scatter)
    if errors.calibration.given_gains:
        return
    slant = np.sqrt(np.maximum(values[Slice.SQUARE], 1)) / (np.abs(values[Slice.BPAR]) + 1)
    tilts = (
        np.minimum(np.radians([profile.bpar_tilt * slant, profile.bperp_tilt / slant]), _MOST_TILT_GAIN) ** 2
    )
    strength = profile.strength**2 + (profile.strength_misfit * misfit) ** 2
    strength += (errors.pair.strength * cube.unlikeness) ** 2
    field = np.sqrt(values[Slice.BPAR] ** 2 + np.maximum(values[Slice.SQUARE], 0))
    is_tube = np.interp(field / cube.line.saturating_field, _TUBE_SPLITTINGS, (0, 1))
    gain = errors.mixture.dense_gain if cube.is_dense else errors.mixture.sparse_gain
    mixed = (
        gain * is_tube * (1 - np.minimum(np.exp(values[Slice.LOG_FILL]), 1)) ** errors.mixture.gain_power
    ) ** 2
    values[Slice.BPAR_GAIN] = np.sqrt(values[Slice.BPAR_GAIN] ** 2 + strength + tilts[0] + mixed)
    values[Slice.SQUARE_GAIN] = np.sqrt(values[Slice.SQUARE_GAIN] ** 2 + 4 * (strength + tilts[1]) + mixed)


def take_out_wide_gains(values: Floats) -> Floats:
    """Cut the gains of B∥ to what a Gaussian can bear, and return the variance that is left, for each pixel.

    A wider Gaussian would give weight to the other polarity, which no gain can. The rest is applied to the
    maps, as a log-normal law. Its slices count by their evidence, under a prior that is flat in ln B.
    """
    excess = np.maximum(values[Slice.BPAR_GAIN] ** 2 - _MOST_GAUSSIAN**2, 0)
    values[Slice.BPAR_GAIN] = np.minimum(values[Slice.BPAR_GAIN], _MOST_GAUSSIAN)
    sizes = np.abs(values[Slice.BPAR]) + values[Slice.BPAR_ERROR]
    sizes *= (np.maximum(values[Slice.SQUARE], 0) + values[Slice.TURN_ERROR]) ** 2
    weights = np.exp(values[Slice.LOG_EVIDENCE] - values[Slice.LOG_EVIDENCE].max(axis=0)) / sizes
    return np.minimum((weights * excess).sum(axis=0) / weights.sum(axis=0), _MOST_GAIN**2)


def tie_scales(values: Floats, saturating_field: float) -> None:
    """Let a strong flux raise the narrowest scale of B⊥.

    The hierarchical prior gives each component an unknown scale of its own, down to a tenth of a gauss. But a
    kilogauss field that lies along the line of sight to a hundredth of a degree does not occur. Where Q and U
    are under the noise, as in a dark umbra, that prior would all but rule out the B⊥ that is surely there.
    The tie sets in above the fields that the weak-field solver has a share in. It goes by the flux, which is
    the same at every f, and so favours no f.
    """
    flux = np.abs(values[Slice.BPAR]) * np.exp(values[Slice.LOG_FILL])
    loose = np.interp(flux / saturating_field, (_TIED_FROM, _TIED_TO), (1, 0))
    values[Slice.LEAST_SCALE] = 2 * (_LEAST_TILT * flux * _LOOSENING**loose) ** 2 * (loose < 1)
