"""Polarised fringes: a wave in Q, U and V along the wavelength, from thin plates in the beam.

They are alike in all pixels, and pass for a transverse field (Casini & Li 2019, arXiv:1811.03211). They go on
through the continuum, where they are measured, and are carried across the line from there.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.readers.interpret.spectrum import splitting
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.scatter import noise_from_differences

from .frame_sample import CONTINUUM_DISTANCE

_FEWEST_SAMPLES = 20  # beside the lines
_MOST_STARTS, _TURNS = 5, 5
_LEAST_SIZE = 3e-4  # of I: a smaller wave changes no result at a usual noise
_LEAST_GAIN = 3.0  # the factor by which a wave must lower the sum of squares
_SHORTEST = 6.0  # samples a period
_STEPS_A_CYCLE = 40  # of the frequencies that are tried, for each cycle across the spectrum
_MOST_GROWTH = 1.5  # of a wave within the lines, over its size beside them
_RIVAL, _MOST_DOUBT = 1.5, 0.3  # a fit within that factor of the best must agree with it to this share
_MOST_LEFT = 0.05  # of the waves' size: an rms that they may leave, beyond the noise
_STRONG = 0.03  # of the continuum: the wings of such a mean polarisation reach further
_WING_POWERS = (3, 4)  # the wings of a Zeeman signal fall as these powers of the distance


class Fringes(NamedTuple):
    shares: Floats  # [Q, U and V, or V alone; wavelength], of I
    periods: tuple[float, ...]  # mÅ
    is_sure: bool  # whether they are known within the lines too

    def __str__(self) -> str:
        periods = " and ".join(f"{it:.0f}" for it in self.periods)
        return f"up to {np.abs(self.shares).max():.1e} of I, every {periods} mÅ"

    def removed_from(self, cube: Cube) -> Cube:
        shares = np.pad(self.shares, ((1, 0), (0, 0))).astype(np.float32)[..., None, None]

        def read(start: int, stop: int) -> Array:
            stokes = cube.read(start, stop)
            return stokes - shares * stokes[0]

        return replace(cube, read=read)


def find_fringes(cube: Cube, stokes: Array) -> Fringes | None:
    """From stokes[Stokes, wavelength, pixel]."""
    offsets, distances = cube.offsets, cube.offsets[:, None] - cube.centres
    is_strong = np.max(splitting.mean_polarisation(stokes)) > _STRONG * stokes[0].mean(axis=1).max()
    reach = CONTINUUM_DISTANCE * cube.observed_fwhm + is_strong * splitting.widest_splitting(cube.line)
    beside = np.abs(distances).min(axis=1) > reach
    if beside.sum() < _FEWEST_SAMPLES:
        return None
    with np.errstate(all="ignore"):
        usual = np.nan_to_num(np.median(stokes[1:, beside] / stokes[0, beside], axis=2)).T
    terms = np.column_stack(
        [np.ones(beside.sum()), *((reach / distances[beside]) ** it for it in _WING_POWERS)]
    )
    if np.abs(_left_by(terms, usual)).max() < _LEAST_SIZE:
        return None
    span = np.ptp(offsets)
    cycles = np.arange(1, span / (_SHORTEST * np.median(np.diff(offsets))), 1 / _STEPS_A_CYCLE)
    waves = np.stack([it(2 * np.pi * np.outer(cycles, offsets) / span) for it in (np.sin, np.cos)], axis=-1)
    if not len(cycles):
        return None
    singles, pairs = _trials(usual, terms, waves[:, beside])
    best = min(pairs) if _LEAST_GAIN * min(pairs).squares < min(singles).squares else min(singles)

    def shares_of(trial: _Trial) -> Floats:
        design = np.column_stack([terms, *waves[trial.waves][:, beside]])
        sizes = np.linalg.lstsq(design, usual, rcond=None)[0][terms.shape[1] :]
        return (np.column_stack([*waves[trial.waves]]) @ sizes).T

    shares = shares_of(best)
    size = np.abs(shares[:, beside]).max()
    if np.sum(_left_by(terms, usual) ** 2) < _LEAST_GAIN * best.squares or size < _LEAST_SIZE:
        return None
    rivals = [it for it in singles + pairs if it.squares < _RIVAL * best.squares]
    doubt = max(np.abs(shares_of(it) - shares).max() for it in rivals)
    left = np.sqrt(best.squares / (usual.size - usual.shape[1] * (terms.shape[1] + 2 * len(best.waves))))
    is_explained = left < max(_MOST_LEFT * size, 2 * noise_from_differences(usual[:, -1], order=4))
    is_sure = is_explained and doubt < _MOST_DOUBT * size and np.abs(shares).max() < _MOST_GROWTH * size
    return Fringes(shares, tuple(span / cycles[best.waves]), bool(is_sure))


class _Trial(NamedTuple):
    squares: float  # that it leaves
    waves: list[int]


def _trials(values: Floats, terms: Floats, waves: Floats) -> tuple[list[_Trial], list[_Trial]]:
    """Each of waves[period, sample, sine or cosine] alone, and some pairs.

    The gaps at the lines give a wave aliases, and the best single one may be the alias of two. So each of the
    better ones is tried with a second, and the two are then improved in turn.
    """
    alone, pairs = _squares_left(values, terms, waves), []
    dips = np.flatnonzero(np.diff(np.sign(np.diff(np.r_[np.inf, alone, np.inf]))) > 0)
    for first in dips[np.argsort(alone[dips])][:_MOST_STARTS]:
        pair = [int(first)] * 2
        for _ in range(_TURNS):
            squares = _squares_left(values, np.column_stack([terms, waves[pair[1]]]), waves)
            squares[np.abs(np.arange(len(waves)) - pair[1]) < _STEPS_A_CYCLE / 2] = np.inf  # too alike
            pair = [pair[1], int(squares.argmin())]
        pairs.append(_Trial(max(float(squares.min()), 1e-30), pair))
    return [_Trial(max(float(it), 1e-30), [n]) for n, it in enumerate(alone)], pairs


def _squares_left(values: Floats, terms: Floats, waves: Floats) -> Floats:
    """With each of the waves beside the terms."""
    left, bases = _left_by(terms, values), np.linalg.qr(_left_by(terms, waves))[0]
    return np.sum(left**2) - np.sum((bases.swapaxes(1, 2) @ left) ** 2, axis=(1, 2))


def _left_by(terms: Floats, values: Floats) -> Floats:
    """The residuals of values[..., sample, column] about a least-squares fit."""
    basis = np.linalg.qr(terms)[0]
    return values - basis @ (basis.T @ values)
