"""Tables of a line's shape through the instrument's filter, for the fit of I and for the templates."""

import functools
import math

import numpy as np

from weakfield_cli.data.line import LineShape
from weakfield_cli.util.arrays import Floats
from weakfield_kernels.profiles.line_fit import CHANNELS, Channel, ShapeTable

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_COLUMNS = np.arange(0, 14, 0.025)  # |λ - λc| / (w + blur)
_FINE_STEP = 0.03  # Doppler widths
# Each channel is a profile, differentiated by λ so many times, and by ln w or not. A profile has the
# dimension of w^-order.
_PROFILES = ("S", "LINEAR", "FARADAY", "S_OPACITY", "LINEAR_OPACITY", "S_DAMPING", "LINEAR_DAMPING")
_ORDERS = (0, 2, 3, 0, 2, 0, 2)
_CHANNELS = {Channel[name]: (name, 0, False) for name in _PROFILES} | {
    Channel.S_X: ("S", 1, False),
    Channel.S_XX: ("S", 2, False),
    Channel.S_W: ("S", 0, True),
    Channel.S_XW: ("S", 1, True),
    Channel.LINEAR_X: ("LINEAR", 1, False),
    Channel.LINEAR_W: ("LINEAR", 0, True),
    Channel.S_X_OPACITY: ("S_OPACITY", 1, False),
    Channel.S_X_DAMPING: ("S_DAMPING", 1, False),
}


def neighbours(shape: LineShape) -> list[list[LineShape]]:
    """The shapes one standard deviation above and below: in opacity, and in damping."""
    return [
        [LineShape(shape.opacity * math.exp(s * shape.opacity_scatter), shape.damping) for s in (1, -1)],
        [LineShape(shape.opacity, shape.damping * math.exp(s * shape.damping_scatter)) for s in (1, -1)],
    ]


@functools.lru_cache(maxsize=4)
def saturated_table(shape: LineShape, doppler_width: float, filter_fwhm: float) -> ShapeTable:
    """S = filter * η/(1 + η), with η = η0 H(a, (λ - λc)/w), for w from 0.25 to 6 times `doppler_width`."""
    blur = filter_fwhm / FWHM_PER_SIGMA
    widths = doppler_width * np.exp(np.arange(math.log(0.25), math.log(6), 0.07))
    v = _fine_grid(blur / widths[0])
    usual = _milne_eddington(v, shape.opacity, shape.damping)
    changes = []
    for pair in neighbours(shape):
        more, less = (_milne_eddington(v, other.opacity, other.damping) for other in pair)
        changes.append((more - less)[:2] / 2)
    return _tabulate(v, np.concatenate([usual, *changes]), widths, blur, doppler_width)


@functools.lru_cache(maxsize=4)
def gaussian_table(usual_width: float) -> ShapeTable:
    """S = exp(-((λ - λc)/w)²), whose own second derivative shapes t_L."""
    v = _fine_grid(0.0)
    profiles = np.zeros((len(_PROFILES), len(v)))
    profiles[:2] = np.exp(-(v**2)), (4 * v**2 - 2) * np.exp(-(v**2))
    return _tabulate(v, profiles, usual_width * np.array([0.1, 300]), 0.0, usual_width)


def sample_profiles(shape: LineShape, doppler_width: float, filter_fwhm: float, offsets: Floats) -> Floats:
    """S, LINEAR and FARADAY of one centred line at `offsets`, in units of mÅ."""
    blur = filter_fwhm / FWHM_PER_SIGMA
    v = _fine_grid(blur / doppler_width)
    spectra = np.fft.rfft(_milne_eddington(v, shape.opacity, shape.damping))
    blurred = np.fft.irfft(spectra * np.exp(-0.5 * (_frequencies(v) * blur / doppler_width) ** 2))
    return np.array(
        [
            np.interp(np.abs(offsets) / doppler_width, v[v >= 0], profile[v >= 0]) / doppler_width**order
            for profile, order in zip(blurred, _ORDERS, strict=False)
        ]
    )


def _frequencies(v: Floats) -> Floats:
    return 2 * np.pi * np.fft.rfftfreq(len(v), _FINE_STEP)


def _fine_grid(blur: float) -> Floats:
    count = min(2 ** math.ceil(math.log2(2.05 * _COLUMNS[-1] * (1 + blur) / _FINE_STEP)), 2**17)
    return np.fft.fftfreq(count, 1 / (count * _FINE_STEP))


def _milne_eddington(v: Floats, opacity: float, damping: float) -> Floats:
    """The Unno-Rachkovsky solution's terms of order B⁰ in I, B⊥² in Q, and B⊥² B∥ in U, for χ = 0.

    With η + iρ = η0 w(v + ia), they are η/(1 + η), η''/(1 + η)² and (η'ρ'' - η''ρ')/(1 + η)³.
    """
    # The Faddeeva function is w(z) = ∫ exp(-k²/4 + ikz) dk / √π over k > 0. On this grid that is one FFT,
    # which takes far less time than importing scipy.special.
    k = _frequencies(v)
    spectrum = opacity * np.exp(-(k**2) / 4 - damping * k) * k[1] / math.sqrt(math.pi)
    spectrum[0] /= 2
    value, first, second = np.fft.ifft(spectrum * (1j * k) ** np.arange(3)[:, None], len(v), norm="forward")
    end = opacity * k[1] ** 2 / (12 * math.sqrt(math.pi))  # Euler and Maclaurin's correction at k = 0
    value, first = value - end * damping, first + 1j * end
    absorption = 1 + value.real
    faraday = first.real * second.imag - second.real * first.imag
    return np.array([value.real / absorption, second.real / absorption**2, faraday / absorption**3])


def _tabulate(v: Floats, profiles: Floats, widths: Floats, blur: float, usual: float) -> ShapeTable:
    """Convolve and differentiate in Fourier space. At fixed λ, d/d ln w of w^-n f(λ/w) is -(n f + v f')."""
    k = _frequencies(v)
    spectra, orders = np.zeros((CHANNELS, len(k)), complex), np.zeros((CHANNELS, 1))
    for index, (name, derivatives, by_width) in _CHANNELS.items():
        profile, order = profiles[_PROFILES.index(name)], _ORDERS[_PROFILES.index(name)]
        if by_width:
            profile = -(order * profile + v * np.fft.irfft(1j * k * np.fft.rfft(profile)))
        spectra[index], orders[index] = np.fft.rfft(profile) * (1j * k) ** derivatives, order + derivatives
    values = np.empty((len(widths), len(_COLUMNS), CHANNELS), np.float32)
    spectra = spectra.astype(np.complex64)
    for row, width in enumerate(widths):
        stretch = 1 + blur / width
        blurred = np.fft.irfft(spectra * np.exp(-0.5 * (k * blur / width) ** 2).astype(np.float32))
        position = np.minimum(_COLUMNS * stretch / _FINE_STEP, len(v) // 2 - 1)
        below, share = position.astype(int), position % 1
        values[row] = ((blurred[:, below] * (1 - share) + blurred[:, below + 1] * share) * stretch**orders).T
    row_step = math.log(widths[1] / widths[0])
    return ShapeTable(values, math.log(widths[0]), row_step, float(_COLUMNS[1]), blur, math.log(usual))
