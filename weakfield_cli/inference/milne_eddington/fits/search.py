"""The best fit at one filling factor. Past saturation, the weak-field guess may lie in the wrong valley."""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.profiles import UMBRAL_BRIGHTNESS
from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.fit import FitRow
from weakfield_kernels.profiles.atmosphere import Parameter

from .fitter import AtmosphereFitter, Fits, Spectra
from .residuals import DOUBTFUL, poorness

_SURE_BELOW = 0.9  # in saturating fields: a weaker estimate is the only start that is needed
_STARTS = (1.2, 2.4)  # further strengths to start from, in saturating fields
# For fits that stay doubtful even from a start as a fully split line: a strength, and the inclination in
# degrees. All these start with the line at rest, and with the polarity of V's first moment, since a split
# line misleads the centroid and the templates.
_LAST_RESORTS = ((3.2, 25), (3.2, 65), (1.6, 45), (0.6, 45))
_UNSEEN_BPERP = 2.0  # a further start for I and V alone, in saturating fields
# Of the continuum. A pixel with less polarisation has no split line; if it fits badly, it is a mixture.
_SPLIT_POLARISATION = 0.06
_TRIAL_STEPS, _MOST_STEPS = 3, 16
_LOBE_SHARE = 0.1  # of the peak of the polarised power: fainter samples belong to no lobe
_STEEPEST = 0.98  # cos γ of a start, so that its azimuth has a meaning


class Guess(NamedTuple):
    """The weak-field estimate, with the azimuth in the data's own frame."""

    bpar: Array
    square: Array  # B⊥²
    azimuth: Array

    def pick(self, pixels: Array) -> "Guess":
        return Guess(*(values[pixels] for values in self))


def best_fit(fitter: AtmosphereFitter, spectra: Spectra, guess: Guess, fill: float) -> tuple[Fits, Array]:
    """The fits, and their residuals."""
    unit = fitter.line.saturating_field
    strength = np.sqrt(guess.bpar**2 + guess.square) + 1e-3

    def rescaled(pixels: Array, to: Array | float) -> Fits:
        part, factor = guess.pick(pixels), to / strength[pixels]
        return fitter.start(
            spectra.pick(pixels), part.bpar * factor, part.square * factor**2, part.azimuth, fill
        )

    everyone = np.arange(spectra.size)
    best, residuals = fitter.improve(
        spectra, rescaled(everyone, np.minimum(strength, _STARTS[0] * unit)), _TRIAL_STEPS
    )
    strong = np.flatnonzero(strength > _SURE_BELOW * unit)
    losers = _try(
        fitter, spectra, (best, residuals), strong, rescaled(strong, _STARTS[1] * unit), _TRIAL_STEPS
    )
    if np.isinf(spectra.noise[1]).all():  # without Q and U, only the width of I can show a B⊥
        across = np.full(spectra.size, (_UNSEEN_BPERP * unit) ** 2)
        start = fitter.start(spectra, np.clip(guess.bpar, -unit, unit), across, guess.azimuth, fill)
        _try(fitter, spectra, (best, residuals), everyone, start, _MOST_STEPS // 2)
    busy = np.flatnonzero(best[FitRow.IS_BUSY])
    _try(fitter, spectra, (best, residuals), busy, best[:, busy], _MOST_STEPS)
    # The start that lost the trial may only have been slower. It goes on if its parabola reaches lower.
    bottom = losers[FitRow.COST] - losers[FitRow.PROMISE]
    may_win = (losers[FitRow.IS_BUSY] > 0) & (bottom < best[FitRow.COST, strong])
    _try(fitter, spectra, (best, residuals), strong[may_win], losers[:, may_win], _MOST_STEPS)
    is_polarised = spectra.peak_polarisation() > _SPLIT_POLARISATION
    may_be_split = is_polarised | (spectra.brightness < UMBRAL_BRIGHTNESS[1])
    doubtful = np.flatnonzero(may_be_split & (poorness(fitter, spectra, residuals) > DOUBTFUL))
    for resort in (None, *_LAST_RESORTS):
        if len(doubtful):
            part = spectra.pick(doubtful)
            if resort is None:
                start = _start_at_rest(fitter, part, *_fully_split_field(fitter, part), fill)
            else:
                start = _start_at_rest(fitter, part, resort[0] * unit, math.radians(resort[1]), fill)
            _try(fitter, spectra, (best, residuals), doubtful, start, _MOST_STEPS // 2)
            doubtful = doubtful[poorness(fitter, part, residuals[..., doubtful]) > DOUBTFUL]
    return best, residuals


def _fully_split_field(fitter: AtmosphereFitter, spectra: Spectra) -> tuple[Array, Array]:
    """The strength in G and the inclination γ in radians, if the outer lobes are the σ components.

    They then lie g z B from the centre. In each of them, an optically thin line has

        |V| / √(Q² + U²) = 2 |cos γ| / sin² γ

    which is solved for cos γ. Neither rests on the line's depth, so this start suits an umbra.
    """
    own = fitter.own_samples
    squares, distances = spectra.observed[1:, own] ** 2, fitter.offsets[own, None] ** 2
    power = squares.sum(axis=0)
    weights = distances * np.maximum(power - _LOBE_SHARE * power.max(axis=0), 0)
    splitting = np.sqrt((weights * distances).sum(axis=0) / (weights.sum(axis=0) + 1e-30))
    ratio = np.sqrt(
        (weights * squares[2]).sum(axis=0) / ((weights * (power - squares[2])).sum(axis=0) + 1e-30)
    )
    line = fitter.line
    return splitting / line.doppler_width * line.saturating_field, np.arccos(
        _STEEPEST * ratio / (1 + np.hypot(1, ratio))
    )


def _start_at_rest(
    fitter: AtmosphereFitter,
    spectra: Spectra,
    strength: Array | float,
    inclination: Array | float,
    fill: float,
) -> Fits:
    """In absorption, Q of the σ components is positive along the azimuth, and that of the π negative."""
    offsets, (_, q, u, v) = fitter.offsets[fitter.own_samples, None], spectra.observed[:, fitter.own_samples]
    polarity = np.sign(-fitter.line.g_eff * (offsets * v).sum(axis=0))
    along = np.where(
        np.abs(offsets)
        > fitter.line.doppler_width * np.maximum(strength / fitter.line.saturating_field / 2, 1),
        1,
        -1,
    )
    azimuth = np.degrees(np.arctan2((along * u).sum(axis=0), (along * q).sum(axis=0))) / 2
    square = np.asarray((strength * np.sin(inclination)) ** 2)
    start = fitter.start(spectra, polarity * strength * np.cos(inclination), square, azimuth, fill)
    start[Parameter.CENTRE] = 0
    return start


def _try(
    fitter: AtmosphereFitter,
    spectra: Spectra,
    best: tuple[Fits, Array],
    pixels: Array,
    start: Fits,
    steps: int,
) -> Fits:
    """Fit those pixels from another start, and keep what is better. Returns the fits that are not kept."""
    before = best[0][:, pixels]
    if not len(pixels):
        return before
    found, residuals = fitter.improve(spectra.pick(pixels), start, steps)
    better = found[FitRow.COST] <= before[FitRow.COST]
    best[0][:, pixels[better]], best[1][..., pixels[better]] = found[:, better], residuals[..., better]
    return np.where(better, before, found)
