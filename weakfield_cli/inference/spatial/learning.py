"""Learns the spatial prior from bands of rows that are spread over the frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.shape import Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.threads import map_all
from weakfield_kernels.spatial.extents import REACH

from .linear_gain import LinearGain, learn_linear_gain
from .neighbourhood import Neighbourhood, neighbourhood_of, one_signal
from .noise_correlation import noise_correlation
from .patch_model import AMPLITUDES, FLUX_VARIANTS, LENGTHS, LINEAR_VARIANTS, Variants
from .patch_posterior import PatchPosterior, SignalPrior
from .signals import SignalReader

FEWEST_PIXELS = 200
_WHOLE_FRAME, _BANDS = 70_000, 14  # pixels, up to which all are looked at; else, bands of one patch's height
_MOST_PATCHES, _ROUNDS = 5000, 25
_UNSEEN_PATCHES = 2.0  # as many again are spread over all kinds, so that none is ruled out
_WILDEST_NOISE = 4.0  # standard deviations: a larger residual is a misfit
_GOLDEN_STRIDE = 0.6180339887  # irrational, and so following no pattern of the frame's


class Band(NamedTuple):
    around: Neighbourhood
    centres: range  # the rows whose patches lie inside it
    noise: Array  # [draw, row, column]: see `noise_correlation`


@dataclass(frozen=True)
class Learnt:
    patches: PatchPosterior
    flux: SignalPrior
    linear: SignalPrior | None
    gain: LinearGain | None

    def record(self) -> dict[str, object]:
        linear = _summary(self.linear) if self.linear else None
        return {
            "flux": _summary(self.flux),
            "linear": linear,
            "noise_correlation": self.patches.next_correlation,
            "bperp_factors": self._bperp_factors(),
        }

    def describe(self, fill: float) -> str:
        flux = (
            "the flux is {low:.2g} to {high:.3g} G rms from place to place, correlated over {length:g} pixels"
        )
        parts = [flux.format(**_summary(self.flux))]
        if self.linear:
            linear = _summary(self.linear)
            low, high = ((2**0.5 * linear[end] / fill) ** 0.5 for end in ("low", "high"))
            parts.append(f"B⊥ is {low:.0f} to {high:.0f} G, over {linear['length']:g} pixels")
        if factors := self._bperp_factors():
            parts.append(f"the shapes of Q and U scale B⊥ by {min(factors):.2f} to {max(factors):.2f}")
        correlation = self.patches.next_correlation
        parts.append(
            f"the noise of neighbours is {f'correlated by {correlation:.2f}' if correlation else 'unrelated'}"
        )
        return f"Learnt from the frame: {'; '.join(parts)}."

    def _bperp_factors(self) -> list[float]:
        return np.exp(self.gain.log_gains / 2).round(3).tolist() if self.gain else []


def learn_from_frame(setup: Setup) -> Learnt | None:
    """None if there are too few pixels."""
    spans = _bands_to_learn_from(setup.reader.cube.shape)
    blocks = map_all(lambda span: setup.reader.read(span[0]), spans, setup.threads)
    gain = learn_linear_gain(setup, blocks)
    bands = map_all(lambda n: _band(setup, blocks[n], spans[n][1], gain), range(len(spans)), setup.threads)
    return _learn(bands, setup.priors.longitudinal, gain, setup.threads)


def _band(setup: Setup, block: Block, centres: range, gain: LinearGain | None) -> Band:
    around = neighbourhood_of(
        block.rows, setup.reader.cube.shape[1], [(block, SignalReader(setup, gain).of(block))]
    )
    noise = np.zeros((0, *around.signals.shape[:2]))
    if block.size:
        draws = setup.reader.projector.noise_draws(block.profiles)
        draws -= np.median(draws, axis=1, keepdims=True)
        noise = np.zeros((len(draws), *noise.shape[1:]))
        noise[:, block.places[0] - block.rows.start, block.places[1]] = draws * (
            np.abs(draws) < _WILDEST_NOISE
        )
    return Band(around, centres, noise * np.isfinite(around.signals[..., 0]))


def _bands_to_learn_from(shape: tuple[int, int]) -> list[tuple[range, range]]:
    """The rows of each band, and those of its centres."""
    rows, columns = shape
    height = max(_WHOLE_FRAME // (_BANDS * columns) - 2 * REACH, 1)
    if rows <= _BANDS * (height + 2 * REACH):
        return [(range(rows), range(rows))]
    starts = np.linspace(REACH, rows - REACH - height, 2 * _BANDS + 1)[1::2].astype(int).tolist()
    return [(range(start - REACH, start + height + REACH), range(start, start + height)) for start in starts]


def _learn(bands: Sequence[Band], longitudinal: bool, gain: LinearGain | None, threads: int) -> Learnt | None:
    places = [_usable_places(band) for band in bands]
    count = sum(at.shape[1] for at in places)
    if count < FEWEST_PIXELS:
        return None
    share = min(_MOST_PATCHES / count, 1)
    places = [at[:, np.arange(at.shape[1]) * _GOLDEN_STRIDE % 1 < share] for at in places]
    patches = PatchPosterior(noise_correlation([band.noise for band in bands]))

    # A band holds its centres' whole patches, so all can lie one on another.
    stacked = Neighbourhood(np.concatenate([band.around.signals for band in bands]), 0)
    starts = np.cumsum([0, *(len(band.around.signals) for band in bands)])
    centres = np.hstack(
        [
            (at[0] + start - band.around.first_row, at[1])
            for band, at, start in zip(bands, places, starts, strict=False)
        ]
    )

    def prior_of(variants: Variants) -> SignalPrior:
        found = patches.likelihoods(
            stacked, centres, SignalPrior(variants, np.ones(variants.variances.shape), 1.0)
        )
        variances = one_signal(stacked.signals, variants.components)[..., -1]
        return SignalPrior(variants, _fit_weights(found, variants), float(np.nanmedian(variances)) ** 0.5)

    flux, *linear = map_all(prior_of, [FLUX_VARIANTS, LINEAR_VARIANTS][: 1 if longitudinal else 2], threads)
    return Learnt(patches, flux, linear[0] if linear else None, gain)


def _summary(prior: SignalPrior) -> dict[str, float]:
    """The signal's rms in the quieter, the middling and the livelier patches; and its usual length."""
    by_kind = prior.weights.sum(axis=1).reshape(len(LENGTHS), -1)
    sizes = prior.noise * AMPLITUDES[np.searchsorted(np.cumsum(by_kind.sum(axis=0)), (0.1, 0.5, 0.9))]
    length = LENGTHS[int(np.searchsorted(np.cumsum(by_kind.sum(axis=1)), 0.5))]
    return dict(zip(("low", "median", "high", "length"), (*sizes.tolist(), length), strict=True))


def _usable_places(band: Band) -> Array:
    rows, columns = np.nonzero(np.isfinite(band.around.signals[..., 0]))
    rows = rows + band.around.first_row
    return np.array([rows, columns])[:, (band.centres.start <= rows) & (rows < band.centres.stop)]


def _fit_weights(likelihoods: Array, variants: Variants) -> Floats:
    """By expectation-maximisation, from likelihoods[patch, kind, variant]."""
    flat = likelihoods.reshape(len(likelihoods), -1)
    flat = np.maximum(flat / flat.max(axis=1, keepdims=True), 1e-12)
    weights = first = (
        np.tile(np.array(variants.first_weights, np.float32), likelihoods.shape[1]) / likelihoods.shape[1]
    )
    for _ in range(_ROUNDS):
        counts = weights * np.einsum("pk,p->k", flat, 1 / np.einsum("pk,k->p", flat, weights))
        weights = (counts + _UNSEEN_PATCHES * first) / np.float32(len(flat) + _UNSEEN_PATCHES)
    return weights.astype(float).reshape(likelihoods.shape[1:])
