"""One pass over a region's pixels, which leaves only sums, histograms and a small sample."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.milne_eddington.solver import MilneEddingtonSolver
from weakfield_cli.inference.shape import Setup
from weakfield_cli.inference.spatial.linear_gain import LinearGain, learn_linear_gain
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.threads import map_all, run_all

from .deconvolution import BINS, bin_of
from .moments import Moment, moments_of
from .noise_law import Nulls, measure_nulls
from .strong_pixels import StrongFits, fit_strong_pixels, no_fits

# The power of the signal in each of the moments that noise biases by an amount that depends on the field.
POWERS = {Moment.UNSIGNED: 1.0, Moment.ROOT: 0.5, Moment.LINEAR: 1.0}
_BLOCK_PIXELS, _BLOCK_VALUES = 2**16, 2**22
_MOST_FITS, _FEWEST_FITS = 5000, 300  # Milne-Eddington fits in a frame; but at least so many in a block
_NULL_PIXELS = 120_000  # which fix the noise better than its least error
_GAIN_PIXELS, _GAIN_BANDS = 48_000, 8
_SAMPLE_PIXELS = 60_000  # that are kept for the figure
# A pixel with so many times a block's median error has hardly a line, and would outweigh all the others. It
# is left out, unless its polarisation has this χ².
_WORST_ERROR, _CLEAR_POWER = 30.0, 50.0


class Sums(NamedTuple):
    """These add up over blocks. Arrays begin with the axis of `Moment`."""

    pixels: int
    strong: int  # pixels that the Milne-Eddington solver has a share in
    fitted: int  # and those of them that it has fitted
    beyond: int  # pixels whose field splits the line by more than its width
    weak: Floats  # of the estimates of the pixels that are not apart
    gained: Floats  # of those times the error of their templates' gain
    rest: Floats  # of the other pixels' estimates, and all that the Milne-Eddington fits change
    errors: Floats  # of those fits, where there is a detection
    limits: Floats  # and where there is none
    sampling: Floats  # the variance from fitting only a sample
    scatter: Floats  # the sum of the squares of each pixel's systematic error
    noise: Floats  # the variance from noise, of the two moments that it biases by a known amount
    histograms: Floats  # [Moment, bin] of the weak estimates over their errors s, with the weights s^p
    squared_weights: Floats  # the sum of s^2p


class Sample(NamedTuple):
    """Evenly spread pixels. The first three are [flux or linear signal, pixel]."""

    raw: Array  # the weak-field estimates
    values: Array  # with the Milne-Eddington results in their place
    errors: Array  # 0 for such a result
    weights: Array  # [pixel]: how many each of the `values` stands for


class Survey(NamedTuple):
    sums: Sums
    nulls: list[Nulls]
    sample: Sample


def linear_gain_of(setup: Setup) -> LinearGain | None:
    """What the clearest pixels of some evenly spread rows show of the gain of Q and U."""
    height, width = setup.reader.cube.shape
    rows = math.ceil(min(_GAIN_PIXELS / width, height) / _GAIN_BANDS)
    starts = np.unique(np.linspace(0, height, _GAIN_BANDS, endpoint=False).astype(int))
    bands = [
        range(start, min(start + rows, end)) for start, end in itertools.pairwise([*starts.tolist(), height])
    ]
    return learn_linear_gain(setup, map_all(setup.reader.read, bands, setup.threads))


def survey(
    setup: Setup,
    solver: MilneEddingtonSolver | None,
    gain: LinearGain | None,
    advance: Callable[[int], object],
) -> Survey:
    """The blocks depend on the frame alone, so that the threads change no result."""
    cube, (height, width) = setup.reader.cube, setup.reader.cube.shape
    count = math.ceil(height * width / min(_BLOCK_PIXELS, _BLOCK_VALUES // (4 * len(cube.offsets))))
    step = -(-height // (count + count % 2))
    blocks = [range(start, min(start + step, height)) for start in range(0, height, step)]
    null_rows = math.ceil(step * min(_NULL_PIXELS / (height * width), 1))
    most_fits, parts = max(_MOST_FITS // len(blocks), _FEWEST_FITS), dict[int, Survey]()

    def task(rows: range) -> range:
        block, shapes = setup.reader.read_with_shapes(rows)
        if gain:
            block = block._replace(measurement=gain.corrected(block.measurement))
        fits = (
            fit_strong_pixels(setup, solver, block, most_fits)
            if solver and block.size
            else no_fits(block.size)
        )
        band = np.flatnonzero(block.places[0] < rows.start + null_rows)
        places = block.places[:, band] - [[rows.start], [0]]
        nulls = measure_nulls(block.profiles.pick(band), shapes.pick(band), places, (null_rows, width))
        sample = _sample(block.measurement, fits, math.ceil(height * width / _SAMPLE_PIXELS))
        parts[rows.start] = Survey(_sums(block.measurement, fits), [nulls], sample)
        return rows

    run_all(task, blocks, setup.threads, lambda rows: advance(len(rows) * width))
    sums, bands, samples = zip(*(parts[start] for start in sorted(parts)), strict=True)
    return Survey(
        Sums._make(map(sum, zip(*sums, strict=True))),
        [nulls for band in bands for nulls in band],
        Sample(*(np.concatenate(it, axis=-1) for it in zip(*samples, strict=True))),
    )


def _sums(measured: Measurement, fits: StrongFits) -> Sums:
    signals, errors = (
        np.array([measured.flux, measured.linear]),
        np.array([measured.flux_error, measured.linear_error]),
    )
    usual = np.median(errors, axis=1, keepdims=True) if errors.size else errors
    is_blind = (errors > _WORST_ERROR * usual).any(axis=0) & (
        measured.signal + measured.circular_power < _CLEAR_POWER
    )
    is_weak = ~(fits.is_apart | is_blind) & np.isfinite(signals.sum(axis=0))
    estimates = moments_of(*signals[:, is_weak])
    (flux, linear), (flux_error, linear_error) = signals[:, is_weak], errors[:, is_weak]
    circular_gain, linear_gain = (np.sqrt(it[is_weak]) for it in measured.gain_variances)
    gains = np.array([circular_gain, circular_gain, 2 * circular_gain, linear_gain / 2, linear_gain])
    histograms, (squared_weights, noise) = np.zeros((len(Moment), BINS)), np.zeros((2, len(Moment)))
    for moment, power in POWERS.items():
        signal, error = (np.abs(flux), flux_error) if moment == Moment.UNSIGNED else (linear, linear_error)
        histograms[moment] = np.bincount(bin_of(signal / error), error**power, BINS)
        squared_weights[moment] = np.sum(error ** (2 * power))
    noise[Moment.NET], noise[Moment.SQUARE] = flux_error @ flux_error, 4 * np.sum((flux * flux_error) ** 2)
    return Sums(
        int(is_weak.sum() + fits.is_apart.sum()),
        fits.candidates,
        len(fits.pixels),
        int(np.sum(measured.splitting > 1)),
        estimates.sum(axis=1),
        (gains * estimates).sum(axis=1),
        moments_of(*signals[:, fits.is_apart]).sum(axis=1) + fits.changes @ fits.stands_for,
        fits.errors @ fits.stands_for,
        fits.limits @ fits.stands_for,
        fits.changes**2 @ (fits.stands_for * (fits.stands_for - 1)),
        ((gains * estimates) ** 2).sum(axis=1) + fits.errors**2 @ fits.stands_for,
        noise,
        histograms,
        squared_weights,
    )


def _sample(measured: Measurement, fits: StrongFits, stride: int) -> Sample:
    """Every so many of the pixels, and all those that are apart and fitted."""
    raw, errors = (
        np.abs([measured.flux, measured.linear]),
        np.array([measured.flux_error, measured.linear_error]),
    )
    values, is_regular = raw.copy(), np.arange(raw.shape[1]) % stride == 0
    values[:, fits.pixels] += fits.changes[[Moment.UNSIGNED, Moment.LINEAR]]
    weights = stride * (is_regular & ~fits.is_apart).astype(float)
    is_apart = fits.is_apart[fits.pixels]
    weights[fits.pixels[is_apart]] = fits.stands_for[is_apart]
    kept = np.flatnonzero(weights)
    return Sample(raw[:, is_regular], values[:, kept], (errors * ~fits.is_apart)[:, kept], weights[kept])
