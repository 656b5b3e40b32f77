"""Which instrument preset applies: the one asked for, the one recognised, or that of a bare IMaX cube."""

import fnmatch

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.catalog.presets import Preset
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis

from .named_axes import ORDER, NamedAxes


def candidates(source: Source, options: ReadOptions) -> list[Preset]:
    """The preset of the options or of the format, or else every mode of the instrument in the header."""
    if options.instrument:
        return [catalog.find_preset(options.instrument)]
    return [preset for preset in catalog.known_presets().values() if _is_named_by(source, preset)]


def implied_axis(source: Source, preset: Preset | None) -> SpectralAxis | None:
    """The samples of the preset, if the file itself says that it is of that instrument."""
    if preset is None or preset.offsets is None or not _is_named_by(source, preset):
        return None
    return SpectralAxis.of_offsets(preset.offsets, f"preset {preset.name}")


def _is_named_by(source: Source, preset: Preset) -> bool:
    if source.instrument:
        return fnmatch.fnmatchcase(preset.name, source.instrument)
    return bool(preset.match) and all(
        fnmatch.fnmatchcase(source.cards.text(key).upper(), pattern) for key, pattern in preset.match
    )


def mode_of(modes: list[Preset], frame: NamedAxes) -> Preset | None:
    """The mode with the frame's numbers of samples and Stokes parameters; failing that, the nearest."""
    return max(modes, key=lambda mode: _agreement(mode, frame), default=None)


def bare_guess(
    source: Source, frame: NamedAxes, spectral_axis: SpectralAxis | None, options: ReadOptions
) -> Preset | None:
    """The preset for a cube that says nothing of itself, if no option speaks against it."""
    if (
        source.line
        or source.is_profile
        or source.cards.text("INSTRUME")
        or options.lambda0 is not None
        or frame.axes[-4:] != ORDER
    ):
        return None
    for preset in catalog.known_presets().values():
        if not preset.bare or not all(_agreement(preset, frame)):
            continue
        if spectral_axis is None:
            return preset if (options.line or preset.line).lower() == preset.line else None
        if options.line is None and np.array_equal(np.sort(spectral_axis.values), preset.offsets or ()):
            return preset
    return None


def _agreement(preset: Preset, frame: NamedAxes) -> tuple[bool, bool]:
    return len(preset.offsets or ()) == frame.length("wave"), len(preset.stokes) == frame.length("stokes")
