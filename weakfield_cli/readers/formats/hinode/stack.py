"""Hinode/SP slits that a user stacked into one cube, often still packed and under the first slit's header."""

from dataclasses import replace

from weakfield_cli import catalog
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.interpret import axis_order, wavelengths
from weakfield_cli.readers.interpret.assemble import given_frame
from weakfield_cli.readers.interpret.named_axes import NamedAxes
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.storage.pixels import whole
from weakfield_cli.util.errors import warn

from .dispersion import spectral_axis
from .packing import Magnitudes, unpacked

_STACKS = (
    *axis_order.MAPS,
    ("x", "stokes", "y", "wave"),
    ("stokes", "y", "x", "wave"),
    ("stokes", "y", "wave", "x"),
    ("wave", "y", "stokes", "x"),
)
_LAYOUTS = (*_STACKS, *(("time", *axes) for axes in _STACKS))
_SAMPLES = 112


def amend(source: Source, options: ReadOptions) -> Source:
    """Unpack the counts, and set aside what a slit's header says of the axes."""
    cards = source.cards
    is_stale = (
        cards.text("CTYPE1").upper() == "WAVELENGTH" and source.axes.get(len(source.pixels.shape) - 3) is None
    )
    if is_stale:
        source = replace(source, axes={0: "stokes"} if source.is_stacked else {})
    frame = _stack_frame(source, options)
    usual = "IQUV" if frame.length("stokes") == 4 else "IV"
    stokes = next((it for it in (options.stokes, source.stokes) if it and sorted(it) == sorted(usual)), usual)
    pixels = unpacked(replace(frame, pixels=source.pixels), cards, stokes)
    axis = source.spectral_axis
    if "CRVAL1" in cards and is_stale and (axis is None or axis.origin == "the WCS"):
        axis = wavelengths.of_file(lambda: spectral_axis(cards, NamedAxes(pixels, frame.axes)), options)
    state = "taken as unpacked already" if pixels is source.pixels else "unpacked by SPBSHFT"
    notes = (*source.notes, f"Hinode/SP counts, {state}.")
    return replace(source, pixels=pixels, axes=dict(enumerate(frame.axes)), spectral_axis=axis, notes=notes)


def warn_if_headerless(source: Source, options: ReadOptions) -> None:
    if (options.instrument or "").lower() != "hinode-sp":
        return
    if source.pixels.read(whole([1] * len(source.pixels.shape))).dtype.str[1:] == "i2":
        warn(
            "These are 16-bit counts without a Hinode/SP header, so they are not unpacked, and fields may be "
            "twice too strong. Keep the first slit's header, with INSTRUME and SPBSHFT."
        )


def _stack_frame(source: Source, options: ReadOptions) -> NamedAxes:
    source = replace(source, pixels=Magnitudes(source.pixels))
    preset = catalog.find_preset(options.instrument or "hinode-sp")
    if axes := options.axes or preset.axes:
        return given_frame(source, axes, "--axes" if options.axes else f"the axes of preset {preset.name},")
    given = wavelengths.from_options(options)
    is_own = source.spectral_axis is not None and source.spectral_axis.origin != "the WCS"
    stated = given or (source.spectral_axis if is_own else None)
    return axis_order.find_frame(
        source.pixels, source.axes, len(stated.values) if stated else _SAMPLES, 0, _LAYOUTS
    )
