"""Stokes profiles of a Milne-Eddington atmosphere: the Unno-Rachkovsky solution, seen through a filter.

Signs are those of Landi Degl'Innocenti and Landolfi (2004): the azimuth runs from +Q towards +U, and a
field towards the observer gives V a positive blue lobe.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import wofz

from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.data.zeeman import Component, zeeman_pattern
from weakfield_cli.util.arrays import Floats

Values = float | Floats

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
FILTER_REACH = 5.0  # standard deviations of the filter that are summed over
BLOCK_VALUES = 2**15  # pixels times wavelengths worked on at once, so that temporaries stay in the cache


@dataclass(frozen=True)
class Atmosphere:
    """Scalars, or arrays over the pixels that broadcast together.

    Without a field I = continuum (1 - depth η / (1 + η)), with η = opacity H(damping, v) and v the distance
    from the shifted centre in Doppler widths. The share 1 - fill of a pixel has that profile.
    """

    bpar: Values = 0.0  # G, positive towards the observer
    bperp: Values = 0.0  # G
    azimuth: Values = 0.0  # degrees
    fill: Values = 1.0
    opacity: Values = 7.0
    damping: Values = 0.12
    doppler_width: Values = 30.0  # mÅ
    depth: Values = 0.7
    velocity: Values = 0.0  # km/s, positive away from the observer
    continuum: Values = 1.0

    def arrays(self) -> list[Floats]:
        """The parameters in their order, each broadcast over all pixels."""
        fields = dataclasses.fields(self)
        return list(np.broadcast_arrays(*(np.asarray(getattr(self, f.name), dtype=float) for f in fields)))


def synthesize(
    atmosphere: Atmosphere, line: Line | Sequence[Line], offsets_mA: ArrayLike, filter_fwhm_mA: float = 0.0
) -> Floats:
    """I, Q, U and V as (4, wavelength, *pixels), in the units of `continuum`.

    Several lines add their opacities. The offsets, the opacity and the Doppler width are those of the first.
    """
    lines = [line] if isinstance(line, Line) else line
    values = atmosphere.arrays()
    columns = [value.ravel() for value in values]
    offsets = np.atleast_1d(np.asarray(offsets_mA, dtype=float))
    nodes, weights = _filter_rule(offsets, filter_fwhm_mA, float(np.min(atmosphere.doppler_width)))
    stokes = np.empty((4, offsets.size, values[0].size))
    step = max(1, BLOCK_VALUES // nodes.size)
    for start in range(0, values[0].size, step):
        block = Atmosphere(*(column[start : start + step] for column in columns))
        profiles = _emergent(block, lines, nodes[:, None])
        stokes[:, :, start : start + step] = profiles if weights is None else weights @ profiles
    return stokes.reshape(4, offsets.size, *values[0].shape)


def _filter_rule(offsets: Floats, fwhm: float, doppler_width: float) -> tuple[Floats, Floats | None]:
    """Wavelengths to synthesise, and the (sample, node) weights of a Gaussian filter, if there is one.

    On an even grid the sum converges exponentially: these steps leave under 1e-6 of the continuum.
    """
    sigma = fwhm / FWHM_PER_SIGMA
    if sigma < 1e-4 * doppler_width:
        return offsets, None
    step = 1 / math.hypot(1 / (0.45 * doppler_width), 1 / sigma)
    reach = math.ceil(FILTER_REACH * sigma / step)
    nodes = step * np.unique(np.round(offsets / step)[:, None] + np.arange(-reach, reach + 1))
    weights = np.exp(-0.5 * ((nodes - offsets[:, None]) / sigma) ** 2)
    return nodes, weights / weights.sum(axis=1, keepdims=True)


def _emergent(atmosphere: Atmosphere, lines: Sequence[Line], offsets: Floats) -> Floats:
    """S = Ic [(1 - d) e + d K⁻¹ e] with e = (1, 0, 0, 0), mixed with the field-free profile."""
    is_mixed, absorption, unsplit = np.any(atmosphere.fill != 1), np.zeros(()), np.zeros(())
    vector = np.zeros((), complex)
    for line in lines:
        own = dataclasses.replace(
            atmosphere,
            opacity=atmosphere.opacity * line.opacity_over(lines[0])[0],
            doppler_width=atmosphere.doppler_width * (line.wavelength / lines[0].wavelength),
        )
        centre = line.offset_from(lines[0]) + 1e3 * line.wavelength * own.velocity / LIGHT_SPEED
        reduced = np.asarray((offsets - centre) / own.doppler_width + 1j * own.damping, complex)
        elements = _propagation(own, line, reduced)
        absorption, vector = absorption + elements[0], vector + elements[1]
        if is_mixed:
            unsplit = unsplit + own.opacity * wofz(reduced).real
    stokes = atmosphere.fill * _unno_rachkovsky(1 + absorption, vector.real, vector.imag)
    if is_mixed:
        stokes[0] += (1 - atmosphere.fill) / (1 + unsplit)
    stokes *= atmosphere.depth
    stokes[0] += 1 - atmosphere.depth
    return stokes * atmosphere.continuum


def _propagation(
    atmosphere: Atmosphere, line: Line, reduced: NDArray[np.complex128]
) -> tuple[Floats, NDArray[np.complex128]]:
    """One line's elements of K at v + i a: η_I, and η + iρ of Q, U and V.

    Absorption η is the real part of the Faddeeva function, and dispersion ρ its imaginary part.
    """
    splitting = line.splitting * np.hypot(atmosphere.bpar, atmosphere.bperp) / atmosphere.doppler_width

    def profile(group: tuple[Component, ...]) -> NDArray[np.complex128]:
        shape: Any = sum(c.strength * wofz(reduced + c.shift * splitting) for c in group)
        return atmosphere.opacity * shape

    blue, pi, red = map(profile, zeeman_pattern(line))
    inclination, twice = np.arctan2(atmosphere.bperp, atmosphere.bpar), 2 * np.radians(atmosphere.azimuth)
    sigma = (blue + red) / 2
    linear = (pi - sigma) / 2 * np.sin(inclination) ** 2
    circular = (red - blue) / 2 * np.cos(inclination)
    vector = np.stack([linear * np.cos(twice), linear * np.sin(twice), circular])
    return (sigma + linear).real, vector


def _unno_rachkovsky(total: Floats, eta: Floats, rho: Floats) -> Floats:
    """K⁻¹ (1, 0, 0, 0), with `total` = 1 + η_I:

    I = total (total² + ρ²) / Δ          (Q, U, V) = -[total² η + total ρ × η + (η·ρ) ρ] / Δ
    Δ = total² (total² - η² + ρ²) - (η·ρ)²
    """
    square, product, rho_square = total**2, (eta * rho).sum(axis=0), (rho**2).sum(axis=0)
    determinant = square * (square - (eta**2).sum(axis=0) + rho_square) - product**2
    polarisation = -(square * eta + total * np.cross(rho, eta, axis=0) + product * rho)
    return np.concatenate([[total * (square + rho_square)], polarisation]) / determinant
