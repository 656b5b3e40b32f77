"""Solar Orbiter/PHI level 2 Stokes cubes: the 2025 release names its wavelengths, that of 2022 does not."""

from dataclasses import replace

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.data.line import LIGHT_SPEED
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.interpret import axis_order, wavelengths
from weakfield_cli.readers.interpret.assemble import given_frame
from weakfield_cli.readers.interpret.named_axes import NamedAxes
from weakfield_cli.readers.interpret.spectrum import splitting
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis, middle_of_scan
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError

_LINE_SAMPLES = (-140.0, -70.0, 0.0, 70.0, 140.0)  # mÅ
_CONTINUUM = 300.0  # mÅ; to the blue if it comes first
_TOLERANCE = 70.0  # mÅ between the middle of the scan and where OBS_VR puts the line


def recognises(cards: Cards, options: ReadOptions) -> bool:
    return "PHI" in ((options.instrument or "").upper(), cards.text("INSTRUME").upper())


def amend(source: Source, options: ReadOptions) -> Source:
    axes = {0: "stokes"} if source.is_stacked else {}
    source = replace(source, axes=axes, instrument="phi")  # in 2022, CTYPE1 and CTYPE2 name the wrong axes
    if source.spectral_axis is not None:
        return replace(source, spectral_axis=_without_orbit(source.spectral_axis, source.cards))
    if options.instrument and catalog.find_preset(options.instrument).offsets:
        return source
    return replace(
        source, spectral_axis=wavelengths.of_file(lambda: _nominal(_frame(source, options)), options)
    )


def _frame(source: Source, options: ReadOptions) -> NamedAxes:
    preset = catalog.find_preset(options.instrument or "phi")
    if axes := options.axes or preset.axes:
        return given_frame(source, axes, "--axes" if options.axes else f"the axes of preset {preset.name},")
    return axis_order.find_frame(source.pixels, source.axes, 6, 0, axis_order.STACKED * source.is_stacked)


def _without_orbit(spectral_axis: SpectralAxis, cards: Cards) -> SpectralAxis:
    """The scan follows the spacecraft's Doppler shift, up to half an ångström. Take that shift out."""
    rest = catalog.find_line("fe6173").wavelength
    scale = next(
        (scale for scale in (1, 10) if np.all(np.abs(scale * spectral_axis.values - rest) < 3)), None
    )
    if scale is None or len(spectral_axis.values) < 3:
        return spectral_axis
    offsets = 1e3 * (scale * spectral_axis.values - rest)
    middle = middle_of_scan(offsets)
    velocity = cards.number("OBS_VR")  # m/s
    if velocity is not None and abs((shift := rest * velocity / LIGHT_SPEED) - middle) < _TOLERANCE:
        return SpectralAxis.of_offsets(
            offsets - shift, f"{spectral_axis.origin}, less {shift:.0f} mÅ for OBS_VR"
        )
    return SpectralAxis.of_offsets(offsets - middle, f"{spectral_axis.origin}, about the middle of the scan")


def _is_split_towards(sample: Floats, end: int) -> bool:
    """Whether a σ component darkens that end of the scan, and leaves the other end far less polarised."""
    if not sample.size:
        return False
    polarisation = splitting.mean_polarisation(sample)
    is_split = splitting.is_split(sample[0].mean(axis=-1), polarisation)
    return is_split and bool(polarisation[end] > 2 * polarisation[-1 - end])


def _nominal(frame: NamedAxes) -> SpectralAxis | None:
    """The nominal sampling. The continuum is at whichever end is brighter, with the core opposite."""
    if frame.length("wave") != 6:
        return None
    sample = frame.sample()
    intensity = np.sum(sample[0], axis=-1)
    is_first = intensity[0] > intensity[-1]
    has_core = np.ptp(intensity) > 0 and intensity.argmin() in ((2, 3, 4) if is_first else (1, 2, 3))
    if not (has_core or _is_split_towards(sample, end=-1 if is_first else 0)):
        raise WeakFieldError(
            "the header gives no wavelengths, and the mean intensity does not tell whether the continuum "
            "comes first or last. "
            "Give --offsets=-300,-140,-70,0,70,140 or --offsets=-140,-70,0,70,140,300."
        )
    offsets = (-_CONTINUUM, *_LINE_SAMPLES) if is_first else (*_LINE_SAMPLES, _CONTINUUM)
    return SpectralAxis.of_offsets(offsets, "PHI's nominal sampling, with the continuum at the brighter end")
