"""Which pixels need the Milne-Eddington solver. Each is judged by its own profiles alone."""

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.inference.flag_rules import LEAST_LOG_BAYES, is_strong, unexplained_power
from weakfield_cli.inference.priors import CLEAR_RATIO
from weakfield_cli.measurement.measure import Measurement, splitting_of
from weakfield_cli.util.arrays import Array, Floats

# Over each of these ranges both solvers hold. Their results are blended there, so that maps show no contour
# and histograms no step.
SPLITTINGS = (0.45, 0.7)  # in usual Doppler widths
_CONTRASTS = (5.0, 9.0)  # χ² of two degrees of freedom, which noise passes in 8 and in 1 % of pixels
_CIRCULAR_POWERS = (4.5**2, 6.5**2)  # χ² of V. In a fainter one, noise outweighs what a mixture hides
_BLURRINGS = (1.5, 2.2)  # standard deviations
# With f free, a pixel is judged as if the field filled this share of it, as a flux tube of the network does.
_TUBE_FILL = 0.25
_LEAST_SHARE = 0.02  # of the polarised power: a smaller signal may have leaked from the other
_FLUX_ERRORS, _LINEAR_ERRORS = 2.0, 3.0  # taken off each signal, so that noise sends no pixel


def strong_share(measured: Measurement, cube: Cube, fill: float | None, noise: float) -> Floats:
    """The weight of the Milne-Eddington result in each pixel's maps, from 0 to 1.

    The weak-field series can fail in three ways, and the largest of their shares counts:

    - The field that the signals imply splits the line too far.
    - V is shifted or wider than the slope of I, as where a thin tube has its own flow or a kilogauss field.
    - Q and U were not observed, and I is so wide or shallow that a transverse field may be splitting it.
    """
    # What the templates leave unexplained counts as flux: a fully split line hardly projects on them.
    unexplained = unexplained_power(measured.misfit, measured.freedom, noise)
    flux = np.maximum(np.abs(measured.flux) - _FLUX_ERRORS * measured.flux_error, 0)
    flux = np.sqrt(flux**2 + unexplained * measured.flux_error**2)
    linear = np.maximum(measured.linear - _LINEAR_ERRORS * measured.linear_error, 0)
    share = _ramp(splitting_of(cube.line, flux, linear, fill or _TUBE_FILL), SPLITTINGS)
    doubt = _ramp(measured.contrast, _CONTRASTS)
    if cube.longitudinal:
        doubt = np.maximum(doubt, _ramp(measured.blurring, _BLURRINGS))
    share = np.maximum(share, doubt * _ramp(measured.circular_power, _CIRCULAR_POWERS))
    # Where the templates failed, their result is no end of a blend.
    return np.where(is_strong(measured, unexplained) | (measured.fell_back & (share > 0)), 1.0, share)


def is_better_left(
    measured: Measurement, pixels: Array, verdicts: tuple[Array, Array], log_odds: Floats, flux: Floats
) -> Array:
    """Whether the fits of those pixels should give way to the weak-field result, with a flag.

    No Milne-Eddington line fits one in emission, whose slope still gives a weak field. And a fit that has
    lost a signal which the templates show clearly has gone astray. So has a doubtful one whose `flux` is
    under half of theirs, at a splitting where they err by less. The `verdicts` say which fits are poor, and
    which doubtful. `log_odds` is [pixel, B∥ or B⊥].
    """
    (is_poor, is_doubtful), splitting = verdicts, measured.splitting[pixels]
    is_weak = splitting < SPLITTINGS[1]
    ratios = measured.flux / measured.flux_error, measured.linear / measured.linear_error
    powers = np.array([ratio[pixels] for ratio in ratios]) ** 2
    is_clear = (powers > CLEAR_RATIO**2) & (powers > _LEAST_SHARE * powers.sum(axis=0))
    is_lost = (is_clear & (log_odds.T < LEAST_LOG_BAYES)).any(axis=0)
    is_halved = is_clear[0] & (flux * measured.flux[pixels] < measured.flux[pixels] ** 2 / 2)
    is_astray = (is_lost | is_halved) & is_doubtful & (splitting < 2 * SPLITTINGS[1])
    return (is_poor & is_weak & measured.fell_back[pixels]) | (is_lost & (is_poor | is_weak)) | is_astray


def _ramp(values: Array, ends: tuple[float, float]) -> Floats:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)
