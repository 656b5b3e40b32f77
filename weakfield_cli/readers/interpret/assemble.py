"""Turn a source into cubes: settle what the file leaves open, and hold the result against the data."""

from dataclasses import dataclass, replace

import numpy as np

from weakfield_cli.catalog.presets import Preset
from weakfield_cli.data.cube import Card, Cube
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError, warn

from . import axis_order, polarisation, preset_choice, wavelengths
from .area import choose_area
from .named_axes import NamedAxes
from .notes import data_note, filter_note, line_note, preset_note
from .plausibility import stokes_fault
from .selection import RowReader, Selection
from .spectrum import mistakes, splitting
from .spectrum.dispersion import checked_dispersion
from .spectrum.sample_choice import ChosenWavelengths, checked_axis, choose_samples


@dataclass(frozen=True)
class Plan:
    """Every decision on how to read a source."""

    selection: Selection
    samples: ChosenWavelengths
    preset: Preset | None
    filter_fwhm: float | None  # None if nothing states it
    notes: tuple[str, ...]


def make_cubes(source: Source, options: ReadOptions) -> list[Cube]:
    """One cube a time step."""
    if source.is_profile:  # its reader has settled what each column holds
        options = replace(options, axes=None, stokes=None)
    plan = _make_plan(source, options)
    cubes = [_cube(source, plan, options, step) for step in range(plan.selection.frame.length("time"))]
    return [_broadened(cube, plan.samples.stellar_fwhm) for cube in cubes]


def _broadened(cube: Cube, fwhm: float) -> Cube:
    """A star's rotation widens the line beyond the Sun's, by which sampling and continuum are judged.

    No one Milne-Eddington atmosphere gives such a line, so it has no shape, and stays weak-field.
    """
    if fwhm <= cube.observed_fwhm:
        return cube
    factor = ((fwhm**2 - cube.filter_fwhm**2) / (cube.observed_fwhm**2 - cube.filter_fwhm**2)) ** 0.5
    first, *others = (
        replace(it, shape=None, doppler_velocity=factor * it.doppler_velocity) for it in cube.lines
    )
    return replace(
        cube,
        line=first,
        other_lines=tuple(others),
        notes=(*cube.notes, f"Taken for a star, with the line's width as measured: {fwhm:.0f} mÅ."),
        null=_broadened(cube.null, fwhm) if cube.null else None,
    )


def _make_plan(source: Source, options: ReadOptions) -> Plan:
    modes = preset_choice.candidates(source, options)
    stated_axis = wavelengths.from_options(options) or source.spectral_axis
    frame = replace(_frame(source, options, modes, stated_axis), slits=source.slits)
    guess = None if modes else preset_choice.bare_guess(source, frame, stated_axis, options)
    preset = preset_choice.mode_of(modes, frame) or guess
    area = choose_area(frame.length("y"), frame.length("x"), options)
    planes = polarisation.find_planes(source, frame.length("stokes"), preset, options)
    sample = frame.sample()[list(planes)]
    conversion = polarisation.find_conversion(source, sample, preset, options)
    conversion.apply(sample, sample[0])
    intensity = _mean_intensity(source, frame, sample, is_stated=options.axes is not None)

    is_guessed = guess is not None and stated_axis is None and options.axes is None
    axis = checked_axis(stated_axis, preset, frame)
    polarised = splitting.mean_polarisation(sample) if sample.size else np.zeros_like(intensity)
    if not source.is_profile:
        mended = checked_dispersion(axis, intensity, polarised, wavelengths.are_given(options))
        source, axis = (source, axis) if mended is axis else (replace(source, spectral_axis=mended), mended)
    samples = choose_samples(source, axis, intensity, polarised, preset, options, is_guessed)
    width = _filter_width(source, samples, preset, options)
    selection = Selection(frame, planes, samples.indices, area, conversion)
    notes = (
        data_note(source, selection, options),
        *source.notes,
        *conversion.notes,
        *preset_note(preset, is_guess=guess is not None),
        *(line_note(line, options) for line in (samples.line, *samples.other_lines)),
        *samples.notes[:-1],
        f"{samples.notes[-1]} {filter_note(width)}",
    )
    return Plan(selection, samples, preset, width, notes)


def _cube(source: Source, plan: Plan, options: ReadOptions, step: int) -> Cube:
    defaults, steps = plan.preset or Preset("", ""), plan.selection.frame.length("time")
    return Cube(
        name=source.name if steps == 1 else f"{source.name}_t{step:0{max(3, len(str(steps - 1)))}d}",
        sources=(*source.paths, *filter(None, (options.wavelengths, options.mask))),
        shape=plan.selection.area.shape,
        stokes="IQUV" if len(plan.selection.planes) == 4 else "IV",
        offsets=plan.samples.offsets,
        line=plan.samples.line,
        other_lines=plan.samples.other_lines,
        input_offsets=plan.samples.input_offsets,
        filter_fwhm=plan.filter_fwhm or 0.0,
        is_filter_known=plan.filter_fwhm is not None,
        read=RowReader(plan.selection, step),
        azimuth_offset=defaults.azimuth_offset if options.azimuth_offset is None else options.azimuth_offset,
        azimuth_sense=options.azimuth_sense or source.azimuth_sense or defaults.azimuth_sense,
        q_from_north=source.q_from_north,
        sky=_sky(source, plan.selection, step),
        notes=plan.notes,
        errors=_errors(source, plan, options),
        null=_null(source.null, plan, options) if source.null else None,
    )


def _null(null: Source, plan: Plan, options: ReadOptions) -> Cube:
    frame = replace(plan.selection.frame, pixels=null.pixels)
    conversion = polarisation.find_conversion(null, frame.sample(), plan.preset, options)
    selection = replace(plan.selection, frame=frame, planes=(0, 1), conversion=conversion)
    return _cube(null, replace(plan, selection=selection), options, 0)


def _errors(source: Source, plan: Plan, options: ReadOptions) -> Floats | None:
    if source.errors is None:
        return None
    frame, samples = plan.selection.frame, plan.selection.samples
    errors = source.errors[:, samples]
    if not np.all((errors[1:] > 0) & np.isfinite(errors[1:])):
        raise WeakFieldError("its errors are not all above 0. Mend them, or remove those columns.")
    conversion = polarisation.find_conversion(source, frame.sample(), plan.preset, options, prefix="σ")
    conversion.apply(errors, np.abs(frame.read(0)[0, samples, 0, 0]))
    if np.isnan(errors[0]).any():  # I has none of its own
        errors[0] = errors[-1]
    return errors


def _frame(source: Source, options: ReadOptions, modes: list[Preset], axis: SpectralAxis | None) -> NamedAxes:
    only = modes[0] if len(modes) == 1 else Preset("", "")
    if options.axes is not None:
        return given_frame(source, options.axes, "--axes")
    if only.axes is not None and not {"stokes", "wave"} <= set(source.axes.values()):
        return given_frame(source, only.axes, f"the axes of preset {only.name},")
    samples = len(axis.values) if axis else len(only.offsets or ())
    intensity = max((options.stokes or source.stokes or only.stokes).find("I"), 0)
    layouts = source.layouts or (axis_order.STACKED if source.is_stacked else ())
    return axis_order.find_frame(source.pixels, source.axes, samples, intensity, layouts)


def given_frame(source: Source, axes: tuple[str, ...], origin: str) -> NamedAxes:
    """Where each Stokes parameter is stored apart, `axes` need only describe one of them."""
    if source.is_stacked:
        axes = ("stokes", *(axis for axis in axes if axis != "stokes"))
    return axis_order.given_frame(source.pixels, axes, origin)


def _mean_intensity(source: Source, frame: NamedAxes, sample: Floats, is_stated: bool) -> Floats:
    """NaN where it says nothing: in a dead plane, or everywhere if I is in doubt."""
    if fault := stokes_fault(sample, 0):
        message = f"the axes {','.join(frame.axes)}, {fault}."
        if not is_stated and not source.is_profile:
            raise WeakFieldError(f"with {message} Give --axes or --stokes, or --percent if that is the unit.")
        warn(f"With {message} Check --axes, --stokes and --percent.")
    if fault or not sample.size:
        return np.full(frame.length("wave"), np.nan)
    intensity = sample[0].mean(axis=-1)
    return np.where(intensity > 0, intensity, np.nan)


def _filter_width(
    source: Source, samples: ChosenWavelengths, preset: Preset | None, options: ReadOptions
) -> float | None:
    resolved = 1e3 * samples.line.wavelength / source.resolving_power if source.resolving_power else None
    widths = (
        options.filter_fwhm,
        source.filter_fwhm,
        resolved,
        (preset.filter_fwhm or None) if preset else None,
    )
    width = next((width for width in widths if width is not None), None)
    mistakes.check_filter(width or 0, samples.offsets)
    return width


def _sky(source: Source, selection: Selection, step: int) -> dict[str, Card]:
    cards = dict(source.sky(selection.frame.axes, step))
    for key, start in (("CRPIX1", selection.area.columns.start), ("CRPIX2", selection.area.rows.start)):
        if key in cards:
            cards[key] = float(cards[key]) - start
    return cards
