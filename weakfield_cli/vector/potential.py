"""The potential field at the surface, by Fourier transforms on planes that touch it.

A field without currents decays upwards as exp(-|k| z). So on the surface, each wave of it is

    B = (-i k / |k|, 1) B_r        and        B∥ = (u_z + i k·u / |k|) B_r

where u is the direction up on the image's axes (Alissandrakis 1981, A&A 100, 197). A large frame is cut into
tiles that overlap, each with a plane of its own.
"""

import itertools
import math

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt

from weakfield_cli.util.arrays import Array, Floats, single

from .field import on_surface

_WIDEST_TILE = 0.25  # of the change in the direction up, in radians
_LEAST_COSINE = 0.15  # of a plane's angle to the line of sight: nearer the limb, B∥ hardly fixes B_r
_MARGIN = 0.25  # of a tile, on each side. Its mirror image fades out there, so that its edge is no step


def potential_field(bpar: Array, up: Array, steps: Floats, threads: int) -> Array:
    """[component, y, x] as `on_surface` gives them. `steps` are those of a `View`."""
    out, has_data = np.zeros((3, *bpar.shape), np.float32), up[2] > 0
    bpar = _without_gaps(bpar, has_data)
    turned = max(np.ptp(axis[has_data]) for axis in up[:2])
    for (rows, row_weights), (columns, column_weights) in itertools.product(
        *(_tiles(length, turned * length / max(bpar.shape)) for length in bpar.shape)
    ):
        weights = np.outer(row_weights, column_weights)
        direction = (up[:, rows, columns] * weights).sum(axis=(1, 2), dtype=float)
        if direction[2] > 0:
            tile = _on_plane(bpar[rows, columns], direction / np.linalg.norm(direction), steps, threads)
            out[:, rows, columns] += weights * tile
    return out


def _without_gaps(bpar: Array, has_data: Array) -> Array:
    """A gap takes the nearest value, which fades with the distance. A hole would have a field of its own."""
    if has_data.all():
        return bpar
    distances, nearest = distance_transform_edt(~has_data, return_indices=True)
    return bpar[*nearest] * np.exp(single(-distances / (_MARGIN / 2 * max(bpar.shape))))


def _tiles(length: int, turned: float) -> list[tuple[slice, Array]]:
    """Their ranges along one axis, and their weights, which add up to 1."""
    count = min(math.ceil(turned / _WIDEST_TILE), length // 8)
    if count <= 1:
        return [(slice(None), np.ones(length, np.float32))]
    tents = (single(1 - np.abs(np.linspace(0, count, length) - n)) for n in range(count + 1))
    return [(slice(*np.flatnonzero(it > 0)[[0, -1]] + [0, 1]), it[it > 0]) for it in tents]


def _on_plane(bpar: Array, up: Floats, steps: Floats, threads: int) -> Array:
    if up[2] < _LEAST_COSINE:
        up = np.r_[up[:2] / np.hypot(*up[:2]) * math.sqrt(1 - _LEAST_COSINE**2), _LEAST_COSINE]
    margins = [math.ceil(_MARGIN * length) for length in bpar.shape]
    padded = np.pad(bpar, [(it, it) for it in margins], "symmetric")
    for axis, margin in enumerate(margins):
        fade = single(np.sin(np.pi / 2 * (np.arange(margin) + 0.5) / margin) ** 2)[:, None]
        padded.swapaxes(0, axis)[:margin] *= fade
        padded.swapaxes(0, axis)[-margin:] *= fade[::-1]
    shape = [fft.next_fast_len(length, real=True) for length in padded.shape]
    foreshortening = on_surface(up[:, None], np.array([1, 1j]), 0)[:2].T  # [image's axis, horizontal axis]
    to_pixels = single(np.linalg.solve(steps / np.abs(steps).max(), foreshortening))
    by_x, by_y = single(fft.rfftfreq(shape[1])), single(fft.fftfreq(shape[0]))[:, None]
    waves = np.array([to_pixels[0, n] * by_x + to_pixels[1, n] * by_y for n in range(2)])
    waves /= np.maximum(np.hypot(*waves), 1e-20)
    radial = fft.rfft2(padded, shape, workers=threads)
    radial /= float(up[2]) + 1j * (float(up[0]) * waves[0] + float(up[1]) * waves[1])
    inside = tuple(slice(margin, margin + length) for margin, length in zip(margins, bpar.shape, strict=True))
    factors = (-1j * waves[0], -1j * waves[1], 1)
    return np.array([fft.irfft2(it * radial, shape, workers=threads)[inside] for it in factors])
