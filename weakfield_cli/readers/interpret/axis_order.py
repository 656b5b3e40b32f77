"""Which axis is which: from --axes, the header, the shape and, last, the data."""

from collections.abc import Mapping

from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.pixels import Pixels
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn

from .named_axes import NamedAxes
from .plausibility import stokes_fault

Axes = tuple[str, ...]

MAPS = (
    ("stokes", "wave", "y", "x"),
    ("wave", "stokes", "y", "x"),
    ("y", "x", "stokes", "wave"),
    ("y", "x", "wave", "stokes"),
)
_USUAL: dict[int, tuple[Axes, ...]] = {
    2: (("stokes", "wave"), ("wave", "stokes")),
    3: (("stokes", "y", "wave"), *(tuple(axis for axis in order if axis != "x") for order in MAPS)),
    4: MAPS,
    5: tuple(("time", *order) for order in MAPS),
}
_PARTS = (("wave", "y", "x"), ("y", "x", "wave"))
STACKED = tuple(
    ("stokes", *order)
    for order in (("wave",), ("y", "wave"), ("wave", "y"), *_PARTS, *(("time", *part) for part in _PARTS))
)
_NEEDS_V = "A magnetic field needs Stokes I and V at least."


def given_frame(pixels: Pixels, axes: Axes, origin: str) -> NamedAxes:
    """The layout that an option or a preset states. Axes of length 1 may go unnamed."""
    shape, stated = pixels.shape, f"{origin} {','.join(axes)}"
    if len(axes) != len(shape):
        if len(axes) != sum(length > 1 for length in shape):
            raise UsageError(f"{stated} names {len(axes)} axes, but the data have shape {shape}.")
        names = iter(axes)
        axes = tuple(next(names) if length > 1 else f"unit{n}" for n, length in enumerate(shape))
    frame = NamedAxes(pixels, axes)
    if frame.length("stokes") == 1:
        raise WeakFieldError(f"by {stated}, the data hold intensity only. {_NEEDS_V}")
    if frame.length("stokes") not in (2, 4) or frame.length("wave") < 3:
        raise UsageError(
            f"{stated} does not fit the shape {shape}: "
            "the Stokes axis holds 4 values (or 2: I and V), and the wavelength axis 3 or more."
        )
    return _within_limits(frame)


def find_frame(
    pixels: Pixels,
    named: Mapping[int, str],
    samples: int | None,
    intensity: int,
    layouts: tuple[Axes, ...] = (),
) -> NamedAxes:
    """The one layout that agrees with the axes that the file names and with the number of `samples`."""
    frames = _possible(pixels, named, layouts)
    spectral = {n: name for n, name in named.items() if name not in ("x", "y")}
    if not frames and (frames := _possible(pixels, spectral, layouts)) and len(named) == len(spectral) + 2:
        warn(f"The sky axes of CTYPE do not fit the shape {pixels.shape}, and are overruled. See --axes.")
    if not frames:
        raise _no_layout(pixels.shape, named)
    frames = [frame for frame in frames if frame.length("wave") == samples] or (
        frames[:1] if layouts == STACKED else frames
    )
    return _within_limits(frames[0]) if len(frames) == 1 else _by_data(frames, intensity)


def _possible(pixels: Pixels, named: Mapping[int, str], layouts: tuple[Axes, ...]) -> list[NamedAxes]:
    frames = (NamedAxes(pixels, axes) for axes in _orders(len(pixels.shape), named, layouts))
    return [frame for frame in frames if frame.length("stokes") in (2, 4) and frame.length("wave") >= 3]


def _orders(dimensions: int, named: Mapping[int, str], layouts: tuple[Axes, ...]) -> list[Axes]:
    """The usual orders that agree with the named axes, or else the one order that those imply."""
    known = [axes for axes in layouts if len(axes) == dimensions] or _USUAL.get(dimensions, ())
    usual = [axes for axes in known if all(axes[n] == name for n, name in named.items())]
    if usual or not {"stokes", "wave"} <= set(named.values()):
        return usual
    spare = [name for name in ("time", "y", "x") if name not in named.values()]
    if (missing := dimensions - len(named)) > len(spare):
        return []
    names = iter(spare[len(spare) - missing :])
    return [tuple(named.get(n) or next(names) for n in range(dimensions))]


def _by_data(frames: list[NamedAxes], intensity: int) -> NamedAxes:
    """Of several layouts that the shape allows, the one in which a single Stokes plane is bright."""
    shape = frames[0].pixels.shape
    fitting = [
        frame
        for frame in frames
        if not stokes_fault(_within_limits(frame).sample(), min(intensity, frame.length("stokes") - 1))
    ]
    if len(fitting) != 1:
        choices = " or ".join(f"--axes {','.join(frame.axes)}" for frame in fitting or frames)
        raise UsageError(f"the axis order of shape {shape} is ambiguous. Give {choices}.")
    if fitting[0].length("stokes") == fitting[0].length("wave"):
        warn(
            f"The axis order of shape {shape} is ambiguous. It is taken as {','.join(fitting[0].axes)}, "
            "in which only Stokes I is bright. Give --axes to settle it."
        )
    return fitting[0]


def _no_layout(shape: tuple[int, ...], named: Mapping[int, str]) -> WeakFieldError:
    stokes = [shape[n] for n, name in named.items() if name == "stokes"]
    if stokes == [1] or (len(shape) in (1, 3) and not stokes and not {2, 4} & set(shape)):
        return WeakFieldError(
            f"data of shape {shape} have no Stokes axis: they hold intensity only. {_NEEDS_V}"
        )
    return WeakFieldError(
        f"shape {shape} is not that of a Stokes cube, which has an axis of 4 Stokes parameters (or 2: I and "
        "V) beside one of 3 or more wavelengths. Data of intensity only cannot be inverted; "
        "for an unusual order give --axes, and for another HDU --hdu."
    )


def _within_limits(frame: NamedAxes) -> NamedAxes:
    width, height = frame.length("x"), frame.length("y")
    if width > 1:  # else it is a list of profiles, which streams however long it is
        limits.check("the longer side in pixels", max(width, height), limits.MAX_SIDE)
    limits.check("the number of pixels", width * height, limits.MAX_PIXELS)
    most = limits.MAX_SAMPLES if width * height > 1 else limits.MAX_SPECTRUM_SAMPLES
    limits.check("the number of wavelengths", frame.length("wave"), most)
    limits.check("the number of time steps", frame.length("time"), limits.MAX_STEPS)
    return frame
