"""What was read and assumed, in a line each for the user."""

from collections.abc import Callable

from weakfield_cli.catalog.presets import Preset
from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.source import Source
from weakfield_cli.util.arrays import Floats

from .selection import Selection


def data_note(source: Source, selection: Selection, options: ReadOptions) -> str:
    frame, (height, width) = selection.frame, selection.area.shape
    order = "".join(sorted("IQUV" if len(selection.planes) == 4 else "IV", key=_in_file(selection)))
    if source.is_profile:
        return f"{source.kind}, Stokes {order}."
    part = f"; region of {width} × {height} pixels" * bool(options.region) + "; masked" * bool(options.mask)
    return f"{source.kind}, shape {frame.pixels.shape} as {','.join(frame.axes)}, Stokes {order}{part}."


def _in_file(selection: Selection) -> Callable[[str], int]:
    return dict(
        zip("IQUV" if len(selection.planes) == 4 else "IV", selection.planes, strict=True)
    ).__getitem__


def preset_note(preset: Preset | None, is_guess: bool) -> list[str]:
    if preset is None:
        return []
    name = f"{preset.name} ({preset.title})" if preset.title else preset.name
    return [
        f"Assumed preset {name} from the shape alone: see --instrument." if is_guess else f"Preset {name}."
    ]


def line_note(line: Line, options: ReadOptions) -> str:
    is_assumed = line.levels is None and options.g_lin is None and line.g_lin == line.g_eff**2
    remark = " (taken as g²: see --g-lin)" * is_assumed
    return f"Line {line.name} at {line.wavelength:.4f} Å, g = {line.g_eff:.4g}, G = {line.g_lin:.4g}{remark}."


def samples_note(offsets: Floats, total: int, origin: str, options: ReadOptions) -> str:
    listed = [f"{round(offset, 1) + 0:g}" for offset in offsets]
    where = " ".join(listed) if len(listed) <= 12 else f"{listed[0]} to {listed[-1]}"
    if len(offsets) == total:
        return f"{total} samples at {where} mÅ, from {origin}."
    window = "" if options.window else " (around the line: see --window)"
    return f"{len(offsets)} of {total} samples, at {where} mÅ{window}, from {origin}."


def velocity_note(velocity: float) -> list[str]:
    note = f"The line is shifted by {velocity:+g} km/s. Offsets, --window and VLOS count from there."
    return [note] if velocity else []


def filter_note(width: float | None) -> str:
    return (
        "Filter width unknown, taken as 0: see --filter-fwhm."
        if width is None
        else f"Filter FWHM {width:.4g} mÅ."
    )
