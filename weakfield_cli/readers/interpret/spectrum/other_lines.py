"""The lines that are fitted together with the first, and those that the data hold but no one asked for."""

from collections.abc import Sequence

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.catalog.lines import why_apart
from weakfield_cli.catalog.presets import Preset
from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.source import Source
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError

from .line_choice import lies_at

_FEWEST_SAMPLES = 3
_LINE_REACH = 4.0  # usual Doppler widths: a sample further from a line shows little of it
_MARGIN = 2.0  # likewise: a scan of one wing may stop so far short of the centre


def choose_other_lines(
    first: Line, offsets: Floats, source: Source, preset: Preset | None, options: ReadOptions
) -> tuple[Line, ...]:
    """Those of --line, which the `offsets` must hold; else those of the file or the preset that they do."""
    describes_one = any(it is not None for it in (options.lambda0, options.g_eff, options.g_lin))
    if options.line is not None:
        lines = (first, *catalog.find_lines(options.line)[1:])
        if len(lines) > 1:
            _check_named(lines, offsets, describes_one, options)
        return lines[1:]
    usual = (
        (source.line, *source.other_lines)
        if source.line
        else catalog.find_lines(preset.line)
        if preset
        else ()
    )
    others = [line for line in usual if not lies_at(line, first.wavelength)]
    if describes_one or len(others) == len(usual) or not _is_held(first, (first, *others), offsets):
        return ()
    return tuple(line for line in others if _is_held(line, (first, *others), offsets))


def _check_named(lines: Sequence[Line], offsets: Floats, describes_one: bool, options: ReadOptions) -> None:
    if describes_one:
        raise UsageError(
            "--lambda0, --g-eff and --g-lin describe one line, and --line names several. "
            "Describe a line of your own in a TOML file, and list that in --line."
        )
    for line in lines:
        if not _is_held(line, lines, offsets):
            span = f"{offsets.min():.0f} to {offsets.max():.0f} mÅ" if len(offsets) else "none"
            raise UsageError(
                f"{line.name} lies at {line.offset_from(lines[0]):+.0f} mÅ from {lines[0].name}, where there "
                f"are too few samples: they run from {span}. Leave it out of --line"
                + (", or widen --window." if options.window else ", or check the wavelengths.")
            )


def _is_held(line: Line, lines: Sequence[Line], offsets: Floats) -> bool:
    """Whether enough samples lie nearer to it than to the other `lines`. Offsets count from their first."""
    centre, width = line.offset_from(lines[0]), line.doppler_width
    distances = np.abs(offsets - centre)
    nearest = np.abs(offsets[:, None] - [other.offset_from(lines[0]) for other in lines]).min(axis=1)
    own = distances[distances <= nearest]
    if len(own) < _FEWEST_SAMPLES or np.sum(own < _LINE_REACH * width) < _FEWEST_SAMPLES - 1:
        return False
    return bool(offsets.min() - _MARGIN * width < centre < offsets.max() + _MARGIN * width)


def unused_lines_note(lines: Sequence[Line], offsets: Floats) -> list[str]:
    """Of the known lines among all the input's `offsets` that could join these."""
    unused = [
        other.name
        for other in catalog.known_lines().values()
        if not any(why_apart(line, other) or lies_at(line, other.wavelength) for line in lines)
        and _is_held(other, (*lines, other), offsets)
    ]
    if not unused or any(line.name not in catalog.known_lines() for line in lines):
        return []
    together = ",".join([*(line.name for line in lines), *unused])
    return [f"Not used: {', '.join(unused)}, which the data also hold. --line {together} fits them together."]
