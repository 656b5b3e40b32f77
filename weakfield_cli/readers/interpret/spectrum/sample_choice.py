"""Where a source's samples lie from its line, which of them to use, and whether the data agree."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.catalog.presets import Preset
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.interpret import preset_choice
from weakfield_cli.readers.interpret.named_axes import NamedAxes
from weakfield_cli.readers.interpret.notes import samples_note, velocity_note
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn

from . import line_choice, line_shift, mistakes, orders, window
from .mean_line import is_split_in_place, line_fault, line_width
from .other_lines import choose_other_lines, unused_lines_note

_STELLAR_RANGE = 1000.0  # km/s
_RESOLVED = 10  # samples


@dataclass(frozen=True)
class ChosenWavelengths:
    """The spectral samples to use, and the line from which they count."""

    line: Line
    other_lines: tuple[Line, ...]
    indices: NDArray[np.intp]  # in the file, by ascending wavelength
    offsets: Floats  # mÅ, of those
    input_offsets: Floats  # of all the file's, in its order; NaN where it holds no data
    notes: tuple[str, ...]
    stellar_fwhm: float  # mÅ, of the line in a star's spectrum; 0 for any other data


@dataclass(frozen=True)
class _Spectrum:
    """The samples that hold data, by ascending wavelength."""

    indices: NDArray[np.intp]
    offsets: Floats
    intensity: Floats  # the mean of a few rows; NaN where it is unknown
    polarisation: Floats  # likewise

    def part(self, kept: NDArray[np.intp] | NDArray[np.bool_]) -> "_Spectrum":
        return _Spectrum(
            self.indices[kept], self.offsets[kept], self.intensity[kept], self.polarisation[kept]
        )

    def lit(self) -> "_Spectrum":
        return self.part(np.isfinite(self.intensity))


def checked_axis(axis: SpectralAxis | None, preset: Preset | None, frame: NamedAxes) -> SpectralAxis:
    """The positions of the options or the file, or else those of the preset."""
    length = frame.length("wave")
    if axis is None:
        if preset is None or preset.offsets is None:
            raise UsageError(
                f"nothing says where its {length} wavelength samples lie. "
                "Give --instrument, or --wavelengths FILE, or --offsets with --line."
            )
        axis = SpectralAxis.of_offsets(preset.offsets, f"preset {preset.name}")
    if len(axis.values) != length:
        raise _fault_of(axis)(
            f"there are {len(axis.values)} positions in {axis.origin}, but {length} wavelengths in data of "
            f"shape {frame.pixels.shape} with the axes {','.join(frame.axes)}. "
            "Check --offsets, --instrument and --axes."
        )
    return axis


def choose_samples(
    source: Source,
    axis: SpectralAxis,
    intensity: Floats,
    polarisation: Floats,
    preset: Preset | None,
    options: ReadOptions,
    is_guessed: bool,
) -> ChosenWavelengths:
    """From the mean profiles. `is_guessed` says that only the cube's shape speaks for these positions."""
    velocity = options.velocity if options.velocity is not None else preset.velocity if preset else 0.0
    usable = np.arange(len(axis.values)) if source.usable is None else np.flatnonzero(source.usable)
    held = replace(axis, values=axis.values[usable])
    if not np.all(np.abs(held.values) < 1e12) or np.ptp(held.values) == 0:
        raise _not_distinct(axis)
    line = line_choice.choose_line(options, held, source.line, preset.line if preset else None, velocity)
    offsets, remark = line_choice.offsets_from(held, line, velocity, intensity[usable])
    spectrum = _Spectrum(usable, offsets, intensity[usable], polarisation[usable])
    spectrum = _ascending(spectrum, axis, source.is_profile)
    if len(spectrum.indices) < len(usable):
        remark += ", one order at a time where they overlap"
    _check_statements(source, axis, spectrum.offsets, line, preset, options)

    is_cut = source.is_profile and axis.unit == "km/s"  # to its line already, however broad a star makes it
    around = window.EVERYTHING if is_cut else window.around_line(spectrum.offsets, spectrum.intensity, line)
    own = spectrum.part(window.select(spectrum.offsets, around))
    allowed = spectrum.part(window.select(spectrum.offsets, options.window or window.EVERYTHING))
    lines = (line, *choose_other_lines(line, allowed.offsets, source, preset, options))
    used = allowed if options.window else own
    if len(lines) > 1 and not options.window:
        used = spectrum.part(window.around_lines(spectrum.offsets, spectrum.intensity, lines))
    if not source.is_profile:
        _check_cube(axis, own.lit(), spectrum.lit(), line, velocity, is_guessed)
    elif not (is_cut and line.shape is None):
        _check_profile(
            own.lit(), spectrum.lit(), line, velocity, may_be_air="vacuum" in remark and not axis.medium
        )
    if line.levels is not None:
        window.warn_of_neighbours(used.offsets, lines)
    note = samples_note(used.offsets, len(axis.values), axis.origin + remark, options)
    width = _stellar_width(source, own.lit(), spectrum, line, is_cut)
    notes = (*velocity_note(velocity), *unused_lines_note(lines, spectrum.offsets), note)
    input_offsets = np.full(len(axis.values), np.nan)
    input_offsets[usable] = offsets
    return ChosenWavelengths(line, lines[1:], used.indices, used.offsets, input_offsets, notes, width)


def _stellar_width(source: Source, own: _Spectrum, spectrum: _Spectrum, line: Line, is_cut: bool) -> float:
    """A star's spectrum holds I and V, and has a null, is cut by velocity, or is longer than solar ones."""
    is_long = np.ptp(spectrum.offsets) > 1e3 * line.wavelength * _STELLAR_RANGE / LIGHT_SPEED
    is_star = source.is_profile and source.stokes == "IV" and (source.null is not None or is_long or is_cut)
    if not is_star or line.shape is None or len(own.offsets) < _RESOLVED:
        return 0.0
    centre = own.offsets[own.intensity.argmin()]
    return line_width(own.offsets - centre, own.intensity)


def _ascending(spectrum: _Spectrum, axis: SpectralAxis, is_profile: bool) -> _Spectrum:
    if is_profile:
        spectrum = spectrum.part(orders.without_repeats(spectrum.offsets))
        spectrum = spectrum.part(orders.without_overlaps(spectrum.offsets))
    spectrum = spectrum.part(np.argsort(spectrum.offsets))
    values = axis.values[spectrum.indices]
    if len(values) < 3 or np.abs(np.diff(values)).min() <= 1e-10 * np.abs(values).max():
        raise _not_distinct(axis)
    return spectrum


def _check_statements(
    source: Source,
    axis: SpectralAxis,
    offsets: Floats,
    line: Line,
    preset: Preset | None,
    options: ReadOptions,
) -> None:
    mistakes.check_span(offsets, line, axis.origin)
    if axis is not source.spectral_axis:
        mistakes.check_order(axis, source.spectral_axis or preset_choice.implied_axis(source, preset))
    mistakes.check_preset(preset, line, options)
    if axis.doubt:
        warn(axis.doubt)


def _check_cube(
    axis: SpectralAxis, own: _Spectrum, spectrum: _Spectrum, line: Line, velocity: float, is_guessed: bool
) -> None:
    if not (fault := line_fault(own.offsets, own.intensity, own.polarisation, line, spectrum.intensity)):
        return
    message = f"data contradict {axis.origin}: {fault}."
    if is_guessed:
        raise UsageError(f"the {message} Give --offsets in the file's order and --line, or --instrument.")
    darkest = 1e-3 * LIGHT_SPEED * spectrum.offsets[spectrum.intensity.argmin()] / line.wavelength
    shift = line_shift.find_shift(spectrum.offsets, spectrum.intensity, line) or darkest
    advice = f" {line_shift.advice(shift, velocity)}" * bool(abs(shift) > line_shift.reach_of(line) / 2)
    warn(f"The {message} A wrong order flips the field; check it, and set it with --offsets.{advice}")


def _check_profile(
    own: _Spectrum, spectrum: _Spectrum, line: Line, velocity: float, may_be_air: bool
) -> None:
    if is_split_in_place(own.offsets, own.intensity, own.polarisation, line):
        return
    shift = line_shift.find_shift(spectrum.offsets, spectrum.intensity, line)
    if shift is not None:
        in_air = f" That reads them as in vacuum; in air, give {shift + velocity + line_shift.VACUUM:.0f}."
        warn(
            f"{line.name} is not where the wavelengths put it: the data show a line {shift:+.1f} km/s from "
            f"there. {line_shift.advice(shift, velocity)}{in_air * may_be_air}"
        )


def _fault_of(axis: SpectralAxis) -> type[WeakFieldError]:
    return UsageError if axis.origin.startswith(("--", "preset")) else WeakFieldError


def _not_distinct(axis: SpectralAxis) -> WeakFieldError:
    return _fault_of(axis)(f"the positions in {axis.origin} are not all finite and distinct. Give --offsets.")
