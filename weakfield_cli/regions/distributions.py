"""The distributions of the flux and of the transverse field, with and without the noise, for a figure."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Floats

from .deconvolution import BIN_WIDTH, BINS, SIZES, Laws, bin_of
from .noise_law import FrameNoise
from .survey import Sample

_ROUNDS = 300  # of Richardson and Lucy's iteration. Run to its end, it would leave a few spikes
_STEPS = 80


class Distribution(NamedTuple):
    """The share of the pixels whose field is above each of some values."""

    fields: Floats  # G
    raw: Floats
    true: Floats
    noise: float  # the field whose signal equals the noise, in a typical pixel


def distributions(sample: Sample, noise: FrameNoise, has_linear: bool) -> dict[str, Distribution]:
    found = {"UNSIGNED_FLUX": _distribution(sample, 0, Laws(False, noise.circular), 1.0)}
    return found | ({"BPERP": _distribution(sample, 1, Laws(True, noise.linear), 0.5)} if has_linear else {})


def _distribution(sample: Sample, row: int, laws: Laws, power: float) -> Distribution:
    raw, values, errors = (it[row] for it in sample[:3])
    bins = np.where(errors > 0, bin_of(values / np.maximum(errors, 1e-30)), BINS - 1)
    is_noisy, chances = bins < BINS - 1, laws.chances(laws.noise.scale)
    counts, mixture = (
        np.bincount(bins, sample.weights * (errors > 0), BINS),
        np.gradient(SIZES) / (1 + SIZES) ** 2,
    )
    for _ in range(_ROUNDS):
        mixture = mixture * ((counts / (chances @ mixture + 1e-300)) @ chances)
    posteriors = chances * mixture / (chances @ mixture + 1e-300)[:, None]
    signals = np.r_[np.outer(errors[is_noisy] * laws.noise.scale, SIZES).ravel(), values[~is_noisy]]
    weights = np.r_[
        (posteriors[bins[is_noisy]] * sample.weights[is_noisy, None]).ravel(), sample.weights[~is_noisy]
    ]
    level = float(np.median(errors[errors > 0])) if (errors > 0).any() else float(np.median(raw)) * BIN_WIDTH
    fields = np.geomspace(level**power / 5, 1.1 * max(raw.max(), values.max(), level) ** power, _STEPS)

    def above(sizes: Floats, shares: Floats | None) -> Floats:
        counted = np.bincount(np.searchsorted(fields ** (1 / power), sizes), shares, _STEPS + 1)
        return 1 - np.cumsum(counted)[:-1] / counted.sum()

    return Distribution(fields, above(raw, None), above(signals, weights), level**power)
