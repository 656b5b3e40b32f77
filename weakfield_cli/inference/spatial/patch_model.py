"""The kinds of patch that the prior is a mixture of, and their tables for each shape of patch."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.spatial.extents import REACH
from weakfield_kernels.spatial.patches import ROWS_AT_ONCE, Mixture, PatchTables

LENGTHS = (0.0, 1.3, 2.6, 5.2, 13.0)  # pixels; at 0 the neighbours are unrelated
AMPLITUDES = 0.03 * 1.7 ** np.arange(20)  # of the signal, rms, over the noise
_VARIANCES = np.tile(AMPLITUDES, len(LENGTHS))[:, None] ** 2  # [kind, 1]


class Variants(NamedTuple):
    """How a centre may differ from its patch. Each variant has a scale or an excess."""

    components: int  # of the signal
    scales: tuple[float, ...]  # of the centre's variance
    # The width of a part of its own, over the patch's amplitude or over the noise, if that is more.
    excesses: tuple[float, ...]
    first_weights: tuple[float, ...]  # from which the learning starts
    # The posterior's Gaussians are merged between these variances, which are in units of the noise's.
    group_edges: tuple[float, ...]

    @property
    def excess_variances(self) -> Floats:
        """[kind, variant]."""
        return np.maximum(_VARIANCES, 1) * np.square(self.excesses)

    @property
    def variances(self) -> Floats:
        """[kind, variant]: of the centre, before any datum is seen."""
        return _VARIANCES * self.scales + self.excess_variances


FLUX_VARIANTS = Variants(1, (1, 1, 1, 1), (0, 0.7, 2.8, 16), (0.85, 0.1, 0.04, 0.01), (0.01, 0.06, 0.3))
# If the transverse field is Gaussian, B⊥² e^(2iχ) is not: it is a Gaussian whose variance is drawn from χ²
# with one degree of freedom. The four scales and their first weights follow that law.
LINEAR_VARIANTS = Variants(
    components=2,
    scales=(0.002, 0.04, 0.4, 2.5, 1, 1),
    excesses=(0, 0, 0, 0, 2, 16),
    first_weights=(0.1, 0.19, 0.36, 0.32, 0.025, 0.005),
    group_edges=(4e-4, 0.003, 0.02, 0.15),
)


class Extent(NamedTuple):
    """How far a patch reaches from its centre, in each direction."""

    down: int
    up: int
    left: int
    right: int


def matern(distance: Floats, length: float) -> Floats:
    """The correlation of a signal between two pixels, at a distance and a length in pixels.

        ρ = (1 + x + x²/3) e^-x        x = √5 distance / length

    This is Matérn's function of order 5/2, that of a field which is twice differentiable. A Gaussian would
    make the Sun infinitely smooth, and let neighbours overrule a sharp feature.
    """
    if not length:
        return (distance == 0).astype(float)
    x = 5**0.5 * distance / length
    return (1 + x + x * x / 3) * np.exp(-x)


def patch_tables(extent: Extent, noise_correlation: Floats) -> PatchTables:
    """noise_correlation[rows apart, columns apart] has the lag 0 in its middle, and spans a patch."""
    grid = np.mgrid[-extent.down : extent.up + 1, -extent.left : extent.right + 1].reshape(2, -1)
    places = np.hstack([grid[:, grid.any(axis=0)], np.zeros((2, 1), int)])  # the centre comes last
    lags = places[:, :, None] - places[:, None, :]
    noise = noise_correlation[lags[0] + 2 * REACH, lags[1] + 2 * REACH]
    whitener = np.linalg.inv(np.linalg.cholesky(noise[:-1, :-1]))
    parts = [_tables_at(matern(np.hypot(*lags), length), noise, whitener) for length in LENGTHS]
    modes, precisions, datum, own_noise, given = map(np.array, zip(*parts, strict=True))
    count = places.shape[1] - 1
    predictors = np.concatenate([*datum, *(own_noise if np.count_nonzero(noise_correlation) > 1 else ())])
    padding = (0, -count % ROWS_AT_ONCE)
    return PatchTables(
        places[0, :-1].copy(),
        places[1, :-1].copy(),
        _single(np.pad(modes, [(0, 0), padding, (0, 0)])),
        _single(np.pad(precisions, [(0, 0), (0, 0), padding])),
        _single(predictors),
        _single(np.concatenate(given)),
    )


def _tables_at(signal: Floats, noise: Floats, whitener: Floats) -> tuple[Floats, ...]:
    """For one length, from the two correlation matrices, whose last row is the centre's."""
    powers, vectors = np.linalg.eigh(whitener @ signal[:-1, :-1] @ whitener.T)
    modes, squares = vectors.T @ whitener, AMPLITUDES[:, None] ** 2
    precisions = 1 / (squares * np.maximum(powers, 0) + 1)
    of_noise = modes @ noise[-1, :-1]  # the covariance of each mode with the centre's noise,
    of_datum = squares * (modes @ signal[-1, :-1]) + of_noise  # and with its datum
    given = [
        AMPLITUDES**2 + 1 - (precisions * of_datum**2).sum(axis=1),
        1 - precisions @ of_noise**2,
        1 - (precisions * of_datum) @ of_noise,
        -0.5 * np.log(precisions).sum(axis=1),
    ]
    return (
        modes,
        precisions,
        (precisions * of_datum) @ modes,
        (precisions * of_noise) @ modes,
        np.transpose(given),
    )


def kernel_mixture(
    variants: Variants, weights: Floats, tables: PatchTables, next_correlation: float
) -> Mixture:
    datum, noise, covariance, _ = tables.given.T[..., None].astype(float)
    scales, excesses = np.array(variants.scales), variants.excess_variances
    pulls, variances = (1 / scales - 1) / _VARIANCES, noise - covariance**2 / (datum + excesses)
    log_weights = np.log(weights) - 0.5 * variants.components * np.log(scales)
    groups = np.digitize(variances / (1 + pulls * variances), variants.group_edges)
    return Mixture(_single(log_weights), _single(excesses), _single(pulls), groups, next_correlation)


def _single(values: Array) -> Array:
    """Without the numbers that are too small to matter, which would be slow."""
    return np.ascontiguousarray(np.where(np.abs(values) < 1e-15, 0, values), np.float32)
