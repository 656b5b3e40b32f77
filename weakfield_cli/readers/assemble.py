"""Turn a source into cubes: settle what the file leaves open, and hold the result against the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..catalog import Preset
from ..cube import Card, Cube
from ..errors import UsageError, WeakFieldError, warn
from ..line import Line
from ..settings import Settings
from . import layout, presets, slips, spectrum, wavelengths, window
from .area import Area, choose_area
from .frame import Frame
from .plausibility import line_fault, stokes_fault
from .source import Sampling, Source


@dataclass(frozen=True)
class Selection:
    """The part of a frame that a cube hands over."""

    frame: Frame
    planes: tuple[int, ...]  # where the file has I, Q, U and V, or I and V
    samples: NDArray[np.intp]  # where it has each wavelength to use, in ascending order
    area: Area


@dataclass(frozen=True)
class _Rows:
    selection: Selection
    step: int

    def __call__(self, start: int, stop: int) -> NDArray[np.float32]:
        frame, area, samples = self.selection.frame, self.selection.area, self.selection.samples
        start, stop, _ = slice(start, stop).indices(len(area.rows))
        rows = np.empty((len(self.selection.planes), len(samples), max(stop - start, 0), area.shape[1]), "f4")
        if rows.size == 0:
            return rows
        first = int(samples.min())
        block = frame.read(
            self.step,
            wave=slice(first, int(samples.max()) + 1),
            y=slice(area.rows.start + start, area.rows.start + stop),
            x=slice(area.columns.start, area.columns.stop),
        )
        with np.errstate(all="ignore"):
            for plane, index in zip(rows, self.selection.planes, strict=True):
                plane[...] = block[index, samples - first]
        if (left_out := area.left_out(start, stop)) is not None:
            rows[:, :, left_out] = np.nan
        return rows


@dataclass(frozen=True)
class Plan:
    """Every decision on how to read a source."""

    selection: Selection
    offsets: NDArray[np.float64]
    line: Line
    preset: Preset | None
    notes: tuple[str, ...]


def make_plan(source: Source, settings: Settings) -> Plan:
    modes = presets.candidates(source, settings)
    sampling = wavelengths.from_options(settings) or source.sampling
    frame = _frame(source, settings, modes, sampling)
    guess = None if modes else presets.bare_guess(source, frame, sampling, settings)
    preset = presets.mode_of(modes, frame) or guess
    area = choose_area(frame.length("y"), frame.length("x"), settings)
    planes = _planes(source, frame, preset)
    intensity = _mean_intensity(source, frame, planes[0], is_stated=settings.axes is not None)

    is_guessed = guess is not None and sampling is None
    sampling = _checked(sampling or _preset_sampling(preset, frame), frame)
    line = spectrum.choose_line(settings, sampling, source.line, preset.line if preset else None)
    offsets, remark = spectrum.offsets_from(sampling, line)
    slips.check_span(offsets, line, sampling.origin)
    slips.check_order(sampling, source.sampling)
    slips.check_preset(preset, line, settings)
    own = _line_samples(source, sampling, offsets, intensity, line)
    samples = window.select(offsets, settings.window) if settings.window else own
    if not source.is_profile and (fault := line_fault(offsets[own], intensity[own], line, intensity)):
        _contradicted(sampling, fault, is_fatal=is_guessed and settings.axes is None)
    if line.levels is not None:
        window.warn_of_neighbours(offsets[samples], line)

    selection = Selection(frame, planes, samples, area)
    notes = (
        _data_note(source, selection, settings),
        *source.notes,
        *_preset_note(preset, is_guess=guess is not None),
        _line_note(line, settings),
        _samples_note(offsets[samples], len(offsets), sampling.origin + remark, settings),
    )
    return Plan(selection, offsets[samples], line, preset, notes)


def make_cubes(source: Source, settings: Settings, plan: Plan | None = None) -> list[Cube]:
    plan = plan or make_plan(source, settings)
    defaults = plan.preset or Preset("", "")
    width = next(
        it for it in (settings.filter_fwhm, source.filter_fwhm, defaults.filter_fwhm) if it is not None
    )
    slips.check_filter(width, plan.offsets)
    is_known = width or settings.filter_fwhm == 0 or source.filter_fwhm == 0
    filter_note = (
        f"Filter FWHM {width:g} mÅ." if is_known else "Filter width unknown, taken as 0: see --filter-fwhm."
    )
    steps = plan.selection.frame.length("time")
    return [
        Cube(
            name=source.name if steps == 1 else f"{source.name}_t{step:0{max(3, len(str(steps - 1)))}d}",
            sources=(*source.paths, *filter(None, (settings.wavelengths, settings.mask))),
            shape=plan.selection.area.shape,
            stokes="IQUV" if len(plan.selection.planes) == 4 else "IV",
            offsets=plan.offsets,
            line=plan.line,
            filter_fwhm=width,
            read=_Rows(plan.selection, step),
            azimuth_offset=defaults.azimuth_offset
            if settings.azimuth_offset is None
            else settings.azimuth_offset,
            azimuth_sense=settings.azimuth_sense or defaults.azimuth_sense,
            sky=_sky(source, plan.selection, step),
            notes=(*plan.notes[:-1], f"{plan.notes[-1]} {filter_note}"),
        )
        for step in range(steps)
    ]


def _frame(source: Source, settings: Settings, modes: list[Preset], sampling: Sampling | None) -> Frame:
    if settings.axes is not None:
        return layout.given_frame(source.pixels, settings.axes, "--axes")
    only = modes[0] if len(modes) == 1 else Preset("", "")
    if only.axes is not None and not {"stokes", "wave"} <= set(source.axes.values()):
        return layout.given_frame(source.pixels, only.axes, f"the axes of preset {only.name},")
    samples = len(sampling.values) if sampling else len(only.offsets or ())
    return layout.find_frame(
        source.pixels, source.axes, samples, max((source.stokes or only.stokes).find("I"), 0)
    )


def _planes(source: Source, frame: Frame, preset: Preset | None) -> tuple[int, ...]:
    usual = "IQUV" if frame.length("stokes") == 4 else "IV"
    stated = (source.stokes, preset.stokes if preset else None)
    order = next((order for order in stated if order and len(order) == len(usual)), usual)
    if sorted(order) != sorted(usual):
        raise WeakFieldError(
            f"the header says that the Stokes axis holds {', '.join(order)}, where I, Q, U, V or I, V are "
            "needed. If it is wrong, give --axes, which takes them in that order."
        )
    return tuple(order.index(parameter) for parameter in usual)


def _mean_intensity(source: Source, frame: Frame, plane: int, is_stated: bool) -> NDArray[np.float64]:
    sample = frame.sample()
    if fault := stokes_fault(sample, plane):
        message = f"the axes {','.join(frame.axes)}, {fault}."
        if not is_stated and not source.is_profile:
            raise WeakFieldError(f"with {message} Give --axes, or a preset with the order of `stokes`.")
        warn(f"With {message} Check --axes and the order of the Stokes parameters.")
    return sample[plane].mean(axis=-1) if sample.size and not fault else np.full(frame.length("wave"), np.nan)


def _preset_sampling(preset: Preset | None, frame: Frame) -> Sampling:
    if preset is None or preset.offsets is None:
        raise UsageError(
            f"nothing says where its {frame.length('wave')} wavelength samples lie. "
            "Give --instrument, or --wavelengths FILE, or --offsets with --line."
        )
    return Sampling.of_offsets(preset.offsets, f"preset {preset.name}")


def _checked(sampling: Sampling, frame: Frame) -> Sampling:
    values, length = sampling.values, frame.length("wave")
    kind = UsageError if sampling.origin.startswith(("--", "preset")) else WeakFieldError
    if len(values) != length:
        raise kind(
            f"there are {len(values)} positions in {sampling.origin}, but {length} wavelengths in data of "
            f"shape {frame.pixels.shape} with the axes {','.join(frame.axes)}. "
            "Check --offsets, --instrument and --axes."
        )
    if not np.all(np.abs(values) < 1e12) or np.diff(np.sort(values)).min() <= 1e-10 * np.abs(values).max():
        raise kind(f"the positions in {sampling.origin} are not all finite and distinct. Give --offsets.")
    return sampling


def _line_samples(
    source: Source,
    sampling: Sampling,
    offsets: NDArray[np.float64],
    intensity: NDArray[np.float64],
    line: Line,
) -> NDArray[np.intp]:
    """A profile against velocity is already cut to its line, however broad a star makes it."""
    is_cut = source.is_profile and sampling.unit == "km/s"
    return window.select(
        offsets, window.EVERYTHING if is_cut else window.around_line(offsets, intensity, line)
    )


def _contradicted(sampling: Sampling, fault: str, is_fatal: bool) -> None:
    message = f"data contradict {sampling.origin}: {fault}."
    if is_fatal:
        raise UsageError(f"the {message} Give --offsets in the file's order and --line, or --instrument.")
    warn(f"The {message} A wrong order flips the field; check it, and set it with --offsets.")


def _sky(source: Source, selection: Selection, step: int) -> dict[str, Card]:
    cards = dict(source.sky(selection.frame.axes, step))
    for key, start in (("CRPIX1", selection.area.columns.start), ("CRPIX2", selection.area.rows.start)):
        if key in cards:
            cards[key] = float(cards[key]) - start
    return cards


def _data_note(source: Source, selection: Selection, settings: Settings) -> str:
    frame, (height, width) = selection.frame, selection.area.shape
    order = "".join(sorted("IQUV" if len(selection.planes) == 4 else "IV", key=_in_file(selection)))
    if source.is_profile:
        return f"{source.kind}, Stokes {order}."
    part = f"; region of {width} × {height} pixels" * bool(settings.region) + "; masked" * bool(settings.mask)
    return f"{source.kind}, shape {frame.pixels.shape} as {','.join(frame.axes)}, Stokes {order}{part}."


def _in_file(selection: Selection) -> Callable[[str], int]:
    return dict(
        zip("IQUV" if len(selection.planes) == 4 else "IV", selection.planes, strict=True)
    ).__getitem__


def _preset_note(preset: Preset | None, is_guess: bool) -> list[str]:
    if preset is None:
        return []
    name = f"{preset.name} ({preset.title})" if preset.title else preset.name
    return [
        f"Assumed preset {name} from the shape alone: see --instrument." if is_guess else f"Preset {name}."
    ]


def _line_note(line: Line, settings: Settings) -> str:
    is_assumed = line.levels is None and settings.g_lin is None and line.g_lin == line.g_eff**2
    remark = " (taken as g²: see --g-lin)" * is_assumed
    return f"Line {line.name} at {line.wavelength:.4f} Å, g = {line.g_eff:.4g}, G = {line.g_lin:.4g}{remark}."


def _samples_note(offsets: NDArray[np.float64], total: int, origin: str, settings: Settings) -> str:
    listed = [f"{round(offset, 1) + 0:g}" for offset in offsets]
    where = " ".join(listed) if len(listed) <= 12 else f"{listed[0]} to {listed[-1]}"
    if len(offsets) == total:
        return f"{total} samples at {where} mÅ, from {origin}."
    window = "" if settings.window else " (around the line: see --window)"
    return f"{len(offsets)} of {total} samples, at {where} mÅ{window}, from {origin}."
