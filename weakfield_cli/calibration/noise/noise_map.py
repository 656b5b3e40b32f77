"""How the noise changes over the frame: tiles, times a power of each pixel's brightness."""

import math
from dataclasses import dataclass

import numpy as np

from weakfield_cli.calibration.trial_fit import TrialFit, median_variances
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.scatter import SIGMA_PER_MAD

_FREEDOM_A_TILE = 300  # residuals, which give its noise to 5 %
_MOST_WINGS = 3.0  # times the usual noise: continuum samples with more polarisation are passed over
_FEWEST_IN_CONTINUUM = 8  # samples; with fewer, the residuals of weak pixels serve
_FEWEST_PIXELS, _LEAST_WEAK_SHARE = 100, 0.15
_SIGNIFICANCE = 6.0  # standard deviations
_LEAST_CHANGE = 0.04  # rms in ln of the noise; less changes no result
_PIXELS_A_TILE = 16  # at least, so that its median resists a few odd ones
_MEDIAN_SQUARE = 0.455  # of a standard Gaussian
_CLIP = 4.0  # standard deviations: a pixel that is further from its tile counts as if it were here
_SOUND_TILE = 0.15  # of the best tile's information: with less, a tile lies mostly in a spot or a border
_FEWEST_STEPS = 20  # between neighbouring tiles, to show how much they scatter
_VARIANCE_MARGIN = 1.2  # the error of a tile's median is only known for large samples
_AGREEMENT = 2.5  # standard errors, within which neighbouring tiles are averaged
_DARKEST = 0.1  # of the quiet Sun: the law of brightness is not followed further
# Residuals count as noise where the signal's χ² is below so many times their number, and the polarisation is
# far from saturation. Then a misfit of a tenth of the signal adds under 2 % to the noise.
_MOST_SIGNAL, _MOST_POLARISATION = 4.0, 0.03


@dataclass(frozen=True)
class NoiseMap:
    """The noise at a pixel, over that at a typical one."""

    row_edges: Floats
    column_edges: Floats
    log_tiles: Floats
    exponent: float  # of the brightness: 0.5 for photon noise

    def scale(self, rows: Array, columns: Array, brightness: Array) -> Array:
        """`brightness` is each pixel's brightest sample, in units of the continuum."""
        (low, above), (left, right) = _between(rows, self.row_edges), _between(columns, self.column_edges)
        tiles = np.pad(self.log_tiles, (0, 1), "edge")
        lower, upper = (tiles[i, left] * (1 - right) + tiles[i, left + 1] * right for i in (low, low + 1))
        return np.exp(lower + above * (upper - lower) + self.exponent * _log_brightness(brightness)).astype(
            np.float32
        )


def find_noise_map(trial: TrialFit, in_continuum: Array, shape: tuple[int, int]) -> NoiseMap | None:
    """None if the noise is the same everywhere, as far as the pixels of the trial show.

    The model is ln σ = t(x, y) + p ln(brightness), where t is interpolated between tiles, and p is 0.5 for
    photon noise. A pixel with ν degrees of freedom gives ln σ with an error of 1 / √(2ν). p is fitted within
    the tiles, and t is then each tile's median. Either is kept only if it is significant and large enough to
    matter, since a map that follows chance would make the intervals worse.
    """
    squares, freedom = (
        _in_continuum(trial, in_continuum)
        if in_continuum.sum() >= _FEWEST_IN_CONTINUUM
        else _in_residuals(trial)
    )
    used = freedom > 0
    if used.sum() < _FEWEST_PIXELS or used.mean() < _LEAST_WEAK_SHARE:
        return None
    edges = _tile_edges(
        min(freedom.sum() / _FREEDOM_A_TILE, used.sum() / _PIXELS_A_TILE), trial.pixels.rows, shape
    )
    counts = [len(side) - 1 for side in edges]
    places = [np.digitize(at[used], side) - 1 for at, side in zip(trial.pixels[1:], edges, strict=True)]
    tile, brightness = np.ravel_multi_index(places, counts), _log_brightness(trial.brightness[used])
    logs = 0.5 * np.log(median_variances(squares[used], freedom[used]) + 1e-30)
    errors = np.sqrt(0.5 / freedom[used])
    exponent = _brightness_exponent(tile, logs, errors, brightness, counts)
    tiles = _significant_tiles(tile, logs - exponent * brightness, errors, counts)
    if tiles is None and not exponent:
        return None
    tiles = np.zeros(counts) if tiles is None else tiles
    return NoiseMap(*edges, tiles - np.median(tiles.ravel()[tile] + exponent * brightness), exponent)


def _log_brightness(brightness: Array) -> Array:
    return np.log(np.fmax(brightness, _DARKEST))


def _between(places: Array, edges: Floats) -> tuple[Array, Floats]:
    """The tile whose centre lies before each place, and how far it is on the way to the next."""
    position = np.interp(places, (edges[1:] + edges[:-1]) / 2, np.arange(len(edges) - 1))
    return position.astype(int), position % 1


def _in_continuum(trial: TrialFit, in_continuum: Array) -> tuple[Floats, Floats]:
    """Each pixel's sum of squared noise, in any one unit, and its degrees of freedom."""
    polarisation = trial.pixels.stokes[1:]
    starts = np.flatnonzero(in_continuum[:-2] & in_continuum[1:-1] & in_continuum[2:])[::3]
    threes = polarisation[:, starts[:, None] + np.arange(3)]
    # The curvature of three neighbours leaves out the crosstalk, and the far wings of a strong field.
    squares = (threes[:, :, 0] - 2 * threes[:, :, 1] + threes[:, :, 2]) ** 2 / 6
    wings = (
        threes.mean(axis=2) - trial.pixels.stokes[0, starts] * np.median(trial.leak, axis=1)[:, None, None]
    ) ** 2
    usual = np.median(squares, axis=(1, 2), keepdims=True) / _MEDIAN_SQUARE + 1e-30
    is_noise = wings.sum(axis=0) < _MOST_WINGS**2 * usual.sum()
    return ((squares / usual).sum(axis=0) * is_noise).sum(axis=0), len(squares) * is_noise.sum(
        axis=0, dtype=float
    )


def _in_residuals(trial: TrialFit) -> tuple[Floats, Floats]:
    """Likewise. Q and U serve if there are any, as they hold far less signal than V."""
    usual, squares, freedom = trial.usual_variances()[:2], trial.squares[:2], trial.freedom[:2]
    is_unsaturated = np.abs(trial.pixels.stokes[1:]).max(axis=(0, 1)) < _MOST_POLARISATION * trial.brightness
    # Noise alone gives a noisy pixel a large amplitude too.
    own = np.maximum(usual, squares.sum(axis=0) / np.maximum(freedom.sum(axis=0), 1))
    is_noise = is_unsaturated & (trial.amplitude[:2] ** 2 < (_MOST_SIGNAL * freedom + 4) * own)
    return (squares / usual * is_noise).sum(axis=0), (freedom * is_noise).sum(axis=0)


def _tile_edges(count: float, rows: Array, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """Of so many tiles: about square, and no lower than the gaps between the sampled rows."""
    gap = np.diff(np.unique(rows)).max(initial=1)
    down = int(np.clip(math.sqrt(count * shape[0] / shape[1]), 1, max(min(shape[0] / gap, count), 1)))
    across = int(np.clip(count / down, 1, shape[1]))
    return np.linspace(-0.5, shape[0] - 0.5, down + 1), np.linspace(-0.5, shape[1] - 0.5, across + 1)


def _tile_medians(tile: Array, values: Floats, counts: list[int]) -> Floats:
    """Flat; anything for a tile that has no pixel."""
    members = np.bincount(tile, minlength=math.prod(counts))
    ordered, starts = values[np.lexsort((values, tile))], np.cumsum(members) - members
    middles = np.clip([starts + (members - 1) // 2, starts + members // 2], 0, len(values) - 1)
    return ordered[middles].mean(axis=0)


def _brightness_exponent(
    tile: Array, logs: Floats, errors: Floats, brightness: Floats, counts: list[int]
) -> float:
    """Within the tiles, so that it is not mistaken for a change over the field. 0 unless it matters."""
    deviations = np.clip(logs - _tile_medians(tile, logs, counts)[tile], -_CLIP * errors, _CLIP * errors)
    weights = errors**-2
    contrast = (
        brightness - (np.bincount(tile, weights * brightness) / (np.bincount(tile, weights) + 1e-30))[tile]
    )
    information = weights @ contrast**2 + 1e-30
    exponent = float((weights * contrast) @ deviations / information)
    matters = abs(exponent) * brightness.std() > _LEAST_CHANGE
    # A misfit that is taken for noise scatters more than noise does, and so fits a law by chance.
    scatter = max(float(np.mean(weights * (deviations - exponent * contrast) ** 2)), 1)
    return exponent if matters and abs(exponent) * math.sqrt(information / scatter) > _SIGNIFICANCE else 0.0


def _significant_tiles(tile: Array, logs: Floats, errors: Floats, counts: list[int]) -> Floats | None:
    """ln of the noise in each tile. One with too few weak pixels takes the nearest sound one's."""
    weights, medians = errors**-2, _tile_medians(tile, logs, counts)
    information = np.bincount(tile, weights, math.prod(counts)) * 2 / math.pi  # of a median
    is_sound = information > _SOUND_TILE * information.max()
    if is_sound.sum() < 2:
        return None
    usual = np.median(medians[is_sound])
    deviations, variances = (medians - usual)[is_sound], 1 / information[is_sound]
    error = math.sqrt(np.median(variances))
    # Noise that is correlated between pixels makes the tiles scatter more, from each one to the next.
    tiles = np.where(is_sound, medians, np.nan).reshape(counts)
    steps = np.concatenate([np.diff(tiles, axis=axis).ravel() for axis in range(2)])
    if np.isfinite(steps).sum() >= _FEWEST_STEPS:
        variances *= max((SIGMA_PER_MAD * np.nanmedian(np.abs(steps))) ** 2 / 2 / np.median(variances), 1)
    count = len(deviations)
    excess = (np.sum(deviations**2 / variances) / _VARIANCE_MARGIN - count) / math.sqrt(2 * count)
    stands_out = (np.abs(deviations) > (_SIGNIFICANCE + 1) * np.sqrt(variances) + 2 * _LEAST_CHANGE).any()
    if not stands_out and (excess < _SIGNIFICANCE or np.mean(deviations**2 - variances) < _LEAST_CHANGE**2):
        return None
    places = np.indices(counts).reshape(2, -1).T
    nearest = ((places[:, None] - places[is_sound]) ** 2).sum(axis=2).argmin(axis=1)
    return _smoothed(medians[is_sound][nearest].reshape(counts), error)


def _smoothed(tiles: Floats, error: float) -> Floats:
    """Each with those of its neighbours that agree within their errors, so that a step stays sharp."""
    near = np.lib.stride_tricks.sliding_window_view(np.pad(tiles, 1, "edge"), (3, 3))
    weights = np.exp(-0.5 * ((near - tiles[..., None, None]) / (_AGREEMENT * error)) ** 2)
    return (weights * near).sum(axis=(2, 3)) / weights.sum(axis=(2, 3))
