"""Which instrument preset applies: the one asked for, the one recognised, or that of a bare IMaX cube."""

import fnmatch

import numpy as np

from .. import catalog
from ..catalog import Preset
from ..settings import Settings
from .frame import ORDER, Frame
from .source import Sampling, Source


def candidates(source: Source, settings: Settings) -> list[Preset]:
    """The preset of the options or of the format, or else every mode of the instrument in the header."""
    if settings.instrument:
        return [catalog.find_preset(settings.instrument)]
    if source.instrument:
        return [it for name, it in catalog.presets().items() if fnmatch.fnmatchcase(name, source.instrument)]
    return [
        preset
        for preset in catalog.presets().values()
        if preset.match
        and all(fnmatch.fnmatchcase(source.cards.text(key).upper(), pattern) for key, pattern in preset.match)
    ]


def mode_of(modes: list[Preset], frame: Frame) -> Preset | None:
    """The mode with the frame's numbers of samples and Stokes parameters; failing that, the nearest."""
    return max(modes, key=lambda mode: _agreement(mode, frame), default=None)


def bare_guess(source: Source, frame: Frame, sampling: Sampling | None, settings: Settings) -> Preset | None:
    """The preset for a cube that says nothing of itself, if no option speaks against it."""
    if (
        source.line
        or source.cards.text("INSTRUME")
        or settings.lambda0 is not None
        or frame.axes[-4:] != ORDER
    ):
        return None
    for preset in catalog.presets().values():
        if not preset.bare or not all(_agreement(preset, frame)):
            continue
        if sampling is None:
            return preset if (settings.line or preset.line).lower() == preset.line else None
        if settings.line is None and np.array_equal(np.sort(sampling.values), preset.offsets or ()):
            return preset
    return None


def _agreement(preset: Preset, frame: Frame) -> tuple[bool, bool]:
    return len(preset.offsets or ()) == frame.length("wave"), len(preset.stokes) == frame.length("stokes")
