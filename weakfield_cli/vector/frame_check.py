"""Whether the Sun agrees with the sense and the zero that the azimuth is said to have.

Currents can turn the field of a whole region by any angle, but they leave its horizontal divergence close to
that of the potential field. A wrong zero turns some of the current into divergence, and a wrong sense mixes
it with the shear. So each convention is scored by the divergence that it leaves in the residual.
"""

from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.errors import warn

from .azimuth_frame import AzimuthFrame
from .field import Field, on_surface

# These are choices. benchmarks/vector_rates.py counts the false warnings and the missed faults that they
# give.
_BIN = 2  # pixels across that are averaged, against the noise
_SQUARE = 6  # bins across, within which the directions are taken as consistent
_CLEAR = 2.0  # B⊥ over the field's error, from which a bin counts
_SIGNIFICANT = 3.0  # standard errors
_FEWEST_SQUARES = 10  # for their scatter to be known
_USUAL_TURN = 20.0  # degrees: a smaller one may be the Sun's
_LEAST_GAIN = 0.15  # in ln of the squared divergence
_TURNS = np.arange(-90, 90)  # degrees


class Scores(NamedTuple):
    """[turn, square]: ln of the squared divergence, times the share of the square that counts."""

    plain: Floats
    mirrored: Floats
    size: float  # the sum of those shares


def check_frame(
    frame: AzimuthFrame, field: Field, signs: Array, potential: Array, steps: Floats, is_place_known: bool
) -> None:
    better = _better_frame(frame, _scores(field, signs, potential, steps))
    if better is None:
        return
    offset = f"--azimuth-offset={better.offset:.0f}"
    if better.sense == frame.sense:
        fault, fix, advice = "count from another zero", offset, ""
    else:
        fault, fix = "turn the other way", f"--azimuth-sense {better.sense_name} {offset}"
        advice = (
            " Unless the image is mirrored, give the sense to wf-invert, whose azimuth also depends on it."
        )
    if not is_place_known:
        advice += " A frame far from disc centre can look like this too, without --position."
    warn(
        f"The azimuth seems to {fault}: the field's divergence would fit better under about {fix}. "
        f"If so, the directions are wrong. Check the instrument's convention.{advice}"
    )


def _better_frame(frame: AzimuthFrame, scores: Scores) -> AzimuthFrame | None:
    given = scores.plain[_TURNS == 0][0]
    rivals = [(it.sum(axis=1).min(), mirror, it) for it, mirror in ((scores.plain, 1), (scores.mirrored, -1))]
    _, mirror, table = min(rivals, key=lambda rival: rival[0])
    best = table.sum(axis=1).argmin()
    is_clear = _is_better(table[best], given) and (given - table[best]).sum() > _LEAST_GAIN * scores.size
    if not is_clear or (mirror > 0 and abs(_TURNS[best]) <= _USUAL_TURN):
        return None
    # The turn is known only roughly, and most conventions differ by a multiple of 45°.
    offsets = (round(mirror * frame.offset) + _TURNS + 90) % 180 - 90
    usual = np.flatnonzero(offsets == (45 * round(offsets[best] / 45) + 90) % 180 - 90)[0]
    return AzimuthFrame(
        mirror * frame.sense, offsets[best if _is_better(table[best], table[usual]) else usual]
    )


def _is_better(first: Floats, second: Floats) -> bool:
    """By more than the scatter among the squares would give."""
    gains = second - first
    return len(gains) >= _FEWEST_SQUARES and bool(
        gains.mean() > _SIGNIFICANT * gains.std() / len(gains) ** 0.5
    )


def _scores(field: Field, signs: Array, potential: Array, steps: Floats) -> Scores:
    """A turn δ leaves the divergence F ± (A cos δ + C sin δ), so a few sums serve for all turns."""
    bpar, transverse, variance, up, potential = (
        _sums(it, _BIN) / _BIN**2
        for it in (field.bpar, signs * field.transverse, field.variance, field.up, potential)
    )
    is_clear = (np.abs(transverse) ** 2 > _CLEAR**2 * variance / _BIN**2) & (
        _sums(field.has_data, _BIN) == _BIN**2
    )
    is_used = np.all(_corners(is_clear), axis=0)
    foreshortening = [on_surface(up[:, :-1, :-1], np.array(it), 0)[:2] for it in (1, 1j)]
    to_pixels = np.tensordot(np.linalg.inv(steps / np.abs(steps).max()), foreshortening, 1)

    def divergence(vector: Array) -> Array:
        first, right, above, last = _corners(vector[:2])
        by_x, by_y = right + last - first - above, above + last - first - right
        return is_used * (to_pixels[0] * by_x + to_pixels[1] * by_y).sum(axis=0)

    counts = _sums(is_used, _SQUARE)
    shares = counts[counts > 0] / _SQUARE**2

    def total(values: Array) -> Array:
        return _sums(values, _SQUARE)[counts > 0]

    fixed = divergence(on_surface(up, np.zeros_like(transverse), bpar) - potential)
    cosine, sine = np.cos(np.radians(_TURNS))[:, None], np.sin(np.radians(_TURNS))[:, None]
    tables = []
    for version in (transverse, transverse.conj()):
        a, c = (divergence(on_surface(up, it * version, 0)) for it in (1, 1j))
        own = cosine**2 * total(a * a) + 2 * cosine * sine * total(a * c) + sine**2 * total(c * c)
        shared = np.abs(cosine * total(a * fixed) + sine * total(c * fixed))
        tables.append(shares * np.log(np.maximum(own + total(fixed**2) - 2 * shared, 1e-6)))
    return Scores(tables[0], tables[1], shares.sum())


def _corners(values: Array) -> list[Array]:
    return [values[..., :-1, :-1], values[..., :-1, 1:], values[..., 1:, :-1], values[..., 1:, 1:]]


def _sums(values: Array, side: int) -> Array:
    """Over whole squares of the last two axes."""
    rows, columns = (length // side for length in values.shape[-2:])
    parts = (values[..., y::side, x::side][..., :rows, :columns] for y, x in np.ndindex(side, side))
    return sum(parts, np.zeros((*values.shape[:-2], rows, columns), np.float32))
