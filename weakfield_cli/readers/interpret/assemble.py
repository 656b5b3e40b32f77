"""Turn a source into cubes: settle what the file leaves open, and hold the result against the data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.catalog.presets import Preset
from weakfield_cli.data.cube import Card, Cube
from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn

from . import axis_order, line_choice, mistakes, preset_choice, wavelengths, window
from .area import choose_area
from .named_axes import NamedAxes
from .notes import data_note, line_note, preset_note, samples_note
from .plausibility import line_fault, stokes_fault
from .selection import RowReader, Selection


@dataclass(frozen=True)
class Plan:
    """Every decision on how to read a source."""

    selection: Selection
    offsets: Floats
    line: Line
    preset: Preset | None
    notes: tuple[str, ...]


def make_plan(source: Source, options: ReadOptions) -> Plan:
    modes = preset_choice.candidates(source, options)
    spectral_axis = wavelengths.from_options(options) or source.spectral_axis
    frame = _frame(source, options, modes, spectral_axis)
    guess = None if modes else preset_choice.bare_guess(source, frame, spectral_axis, options)
    preset = preset_choice.mode_of(modes, frame) or guess
    area = choose_area(frame.length("y"), frame.length("x"), options)
    planes = _planes(source, frame, preset)
    intensity = _mean_intensity(source, frame, planes[0], is_stated=options.axes is not None)

    is_guessed = guess is not None and spectral_axis is None
    spectral_axis = _checked(spectral_axis or _preset_axis(preset, frame), frame)
    line = line_choice.choose_line(options, spectral_axis, source.line, preset.line if preset else None)
    offsets, remark = line_choice.offsets_from(spectral_axis, line)
    mistakes.check_span(offsets, line, spectral_axis.origin)
    mistakes.check_order(spectral_axis, source.spectral_axis or preset_choice.implied_axis(source, preset))
    if spectral_axis.doubt:
        warn(spectral_axis.doubt)
    mistakes.check_preset(preset, line, options)
    own = _line_samples(source, spectral_axis, offsets, intensity, line)
    samples = window.select(offsets, options.window) if options.window else own
    if not source.is_profile and (fault := line_fault(offsets[own], intensity[own], line, intensity)):
        _contradicted(spectral_axis, fault, is_fatal=is_guessed and options.axes is None)
    if line.levels is not None:
        window.warn_of_neighbours(offsets[samples], line)

    selection = Selection(frame, planes, samples, area)
    notes = (
        data_note(source, selection, options),
        *source.notes,
        *preset_note(preset, is_guess=guess is not None),
        line_note(line, options),
        samples_note(offsets[samples], len(offsets), spectral_axis.origin + remark, options),
    )
    return Plan(selection, offsets[samples], line, preset, notes)


def make_cubes(source: Source, options: ReadOptions, plan: Plan | None = None) -> list[Cube]:
    plan = plan or make_plan(source, options)
    defaults = plan.preset or Preset("", "")
    width = next(
        it for it in (options.filter_fwhm, source.filter_fwhm, defaults.filter_fwhm) if it is not None
    )
    mistakes.check_filter(width, plan.offsets)
    is_known = width or options.filter_fwhm == 0 or source.filter_fwhm == 0
    filter_note = (
        f"Filter FWHM {width:g} mÅ." if is_known else "Filter width unknown, taken as 0: see --filter-fwhm."
    )
    steps = plan.selection.frame.length("time")
    return [
        Cube(
            name=source.name if steps == 1 else f"{source.name}_t{step:0{max(3, len(str(steps - 1)))}d}",
            sources=(*source.paths, *filter(None, (options.wavelengths, options.mask))),
            shape=plan.selection.area.shape,
            stokes="IQUV" if len(plan.selection.planes) == 4 else "IV",
            offsets=plan.offsets,
            line=plan.line,
            filter_fwhm=width,
            read=RowReader(plan.selection, step),
            azimuth_offset=defaults.azimuth_offset
            if options.azimuth_offset is None
            else options.azimuth_offset,
            azimuth_sense=options.azimuth_sense or defaults.azimuth_sense,
            sky=_sky(source, plan.selection, step),
            notes=(*plan.notes[:-1], f"{plan.notes[-1]} {filter_note}"),
        )
        for step in range(steps)
    ]


def _frame(
    source: Source, options: ReadOptions, modes: list[Preset], spectral_axis: SpectralAxis | None
) -> NamedAxes:
    if options.axes is not None:
        return axis_order.given_frame(source.pixels, options.axes, "--axes")
    only = modes[0] if len(modes) == 1 else Preset("", "")
    if only.axes is not None and not {"stokes", "wave"} <= set(source.axes.values()):
        return axis_order.given_frame(source.pixels, only.axes, f"the axes of preset {only.name},")
    samples = len(spectral_axis.values) if spectral_axis else len(only.offsets or ())
    return axis_order.find_frame(
        source.pixels, source.axes, samples, max((source.stokes or only.stokes).find("I"), 0)
    )


def _planes(source: Source, frame: NamedAxes, preset: Preset | None) -> tuple[int, ...]:
    usual = "IQUV" if frame.length("stokes") == 4 else "IV"
    stated = (source.stokes, preset.stokes if preset else None)
    order = next((order for order in stated if order and len(order) == len(usual)), usual)
    if sorted(order) != sorted(usual):
        raise WeakFieldError(
            f"the header says that the Stokes axis holds {', '.join(order)}, where I, Q, U, V or I, V are "
            "needed. If it is wrong, give --axes, which takes them in that order."
        )
    return tuple(order.index(parameter) for parameter in usual)


def _mean_intensity(source: Source, frame: NamedAxes, plane: int, is_stated: bool) -> Floats:
    sample = frame.sample()
    if fault := stokes_fault(sample, plane):
        message = f"the axes {','.join(frame.axes)}, {fault}."
        if not is_stated and not source.is_profile:
            raise WeakFieldError(f"with {message} Give --axes, or a preset with the order of `stokes`.")
        warn(f"With {message} Check --axes and the order of the Stokes parameters.")
    return sample[plane].mean(axis=-1) if sample.size and not fault else np.full(frame.length("wave"), np.nan)


def _preset_axis(preset: Preset | None, frame: NamedAxes) -> SpectralAxis:
    if preset is None or preset.offsets is None:
        raise UsageError(
            f"nothing says where its {frame.length('wave')} wavelength samples lie. "
            "Give --instrument, or --wavelengths FILE, or --offsets with --line."
        )
    return SpectralAxis.of_offsets(preset.offsets, f"preset {preset.name}")


def _checked(axis: SpectralAxis, frame: NamedAxes) -> SpectralAxis:
    values, length = axis.values, frame.length("wave")
    kind = UsageError if axis.origin.startswith(("--", "preset")) else WeakFieldError
    if len(values) != length:
        raise kind(
            f"there are {len(values)} positions in {axis.origin}, but {length} wavelengths in data of "
            f"shape {frame.pixels.shape} with the axes {','.join(frame.axes)}. "
            "Check --offsets, --instrument and --axes."
        )
    if not np.all(np.abs(values) < 1e12) or np.diff(np.sort(values)).min() <= 1e-10 * np.abs(values).max():
        raise kind(f"the positions in {axis.origin} are not all finite and distinct. Give --offsets.")
    return axis


def _line_samples(
    source: Source,
    spectral_axis: SpectralAxis,
    offsets: Floats,
    intensity: Floats,
    line: Line,
) -> NDArray[np.intp]:
    """A profile against velocity is already cut to its line, however broad a star makes it."""
    is_cut = source.is_profile and spectral_axis.unit == "km/s"
    return window.select(
        offsets, window.EVERYTHING if is_cut else window.around_line(offsets, intensity, line)
    )


def _contradicted(spectral_axis: SpectralAxis, fault: str, is_fatal: bool) -> None:
    message = f"data contradict {spectral_axis.origin}: {fault}."
    if is_fatal:
        raise UsageError(f"the {message} Give --offsets in the file's order and --line, or --instrument.")
    warn(f"The {message} A wrong order flips the field; check it, and set it with --offsets.")


def _sky(source: Source, selection: Selection, step: int) -> dict[str, Card]:
    cards = dict(source.sky(selection.frame.axes, step))
    for key, start in (("CRPIX1", selection.area.columns.start), ("CRPIX2", selection.area.rows.start)):
        if key in cards:
            cards[key] = float(cards[key]) - start
    return cards
