"""DKIST level 1, of ViSP and VTF: a file for each Stokes parameter, step and repeat.

DNAXISn and DTYPEn describe the whole dataset. Its first two axes lie in each file, which DINDEXn places on
the rest.
"""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.data.cube import Card
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.coordinate_table import CoordinateTable
from weakfield_cli.readers.fits.hdus import first_image, read_hdus
from weakfield_cli.readers.fits.observer import observer_cards
from weakfield_cli.readers.fits.sky import sky_cards
from weakfield_cli.readers.fits.spectral_wcs import positions_of_axis
from weakfield_cli.readers.grouping import DKIST_NAME, Observation
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.frames import Frames
from weakfield_cli.readers.storage.pixels import Pixels
from weakfield_cli.util.errors import WeakFieldError, warn

from . import fits_cube

_AXES = {"SPECTRAL": "wave", "TEMPORAL": "time", "STOKES": "stokes"}
_MOST_DRIFT = 1.0  # arcseconds by which the first and the last step may disagree on a place
_MOST_SKEW = 0.1  # the cosine of the angle between the slit and the scan
Index = tuple[int, ...]


class _Frame(NamedTuple):
    path: Path
    place: Index  # as the header counts
    letter: str  # its Stokes parameter, if a card or its name says
    wavelength: float  # nm, or NaN; as is the offset, in pm
    offset: float


def read(observation: Observation, options: ReadOptions) -> Source:
    cards = _cards(observation.paths[0], options)
    axes, shape = _layout(cards)
    frames = _placed([_frame(path, axes, shape, options) for path in observation.paths], axes, shape)
    is_slit, paths = "x" in axes[:-2], {index: frame.path for index, frame in frames.items()}
    name, lost = "ViSP" if is_slit else "VTF", int(np.prod(shape[:-2])) - len(frames)
    if lost:
        warn(f"{lost:,} of the {lost + len(frames):,} files of this {name} dataset are missing.")
    axis, usable = _spectral_axis(cards, frames, axes, shape, options)
    source = Source(
        observation.name,
        observation.paths,
        Frames(paths, shape, _pixels, axes[-2:].index("y") if is_slit else None),
        f"DKIST/{name} level 1, {len(frames):,} files",
        axes=dict(enumerate(axes)),
        stokes="IQUV",
        spectral_axis=axis,
        usable=usable,
        instrument=f"dkist-{name.lower()}",
        cards=cards,
        sky=functools.partial(_sky, paths, axes, options),
        slits=_whole_slits(frames, axes) if is_slit else (),
    )
    return fits_cube.with_instrument_cards(source)


def _cards(path: Path, options: ReadOptions) -> Cards:
    with about(path):
        hdus = read_hdus(FileBytes(path))
        return fits_cube.header_of(first_image(hdus), hdus, options)


def _pixels(path: Path) -> Pixels:
    with about(path):
        return first_image(read_hdus(FileBytes(path))).pixels()


def _layout(cards: Cards) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The axes and the shape, as NumPy sees them. A slit lies along y."""
    limits.check("the number of axes", count := cards.count("DNAXIS"), limits.MAX_AXES)
    kinds = [cards.text(f"DTYPE{n + 1}").upper() for n in range(count)]
    if "STOKES" not in kinds:
        raise WeakFieldError(
            "this dataset holds intensity only, which shows no field. It takes a polarimetric one."
        )
    spatial = iter("xy" if kinds[:2] == ["SPATIAL"] * 2 else "yx")
    axes = tuple(next(spatial, "") if kind == "SPATIAL" else _AXES.get(kind, "") for kind in kinds)[::-1]
    shape = tuple(cards.count(f"DNAXIS{n}") for n in range(count, 0, -1))
    is_known = sorted(it for it in axes if it != "time") == ["stokes", "wave", "x", "y"] and "y" in axes[-2:]
    if not is_known or cards.count("DAAXES", 2) != 2 or shape[axes.index("stokes")] != 4:
        raise WeakFieldError(
            f"its axes, {', '.join(kinds)}, are not those of ViSP or VTF. Save it as one cube."
        )
    limits.check_array(shape, 4)
    return axes, shape


def _frame(path: Path, axes: tuple[str, ...], shape: tuple[int, ...], options: ReadOptions) -> _Frame:
    with about(path):
        hdus = read_hdus(FileBytes(path))
        image = first_image(hdus)
        if image.shape[-2:] != shape[-2:] or np.prod(image.shape[:-2]) != 1:
            raise WeakFieldError(
                f"it has the shape {image.shape}, but its dataset's frames have {shape[-2:]}."
            )
        cards, named = fits_cube.header_of(image, hdus, options), DKIST_NAME.fullmatch(path.name)
        index = tuple(cards.count(f"DINDEX{n}") for n in range(len(axes), 2, -1))
        numbers = (cards.number(key) for key in ("FRAMEWAV", "VTFCWAVE"))
        letter = cards.text("STOKES") or (named["stokes"] if named else "")
        return _Frame(path, index, letter.upper(), *(np.nan if it is None else it for it in numbers))


def _placed(frames: list[_Frame], axes: tuple[str, ...], shape: tuple[int, ...]) -> dict[Index, _Frame]:
    """By their indices from 0. The archive counts from 1, and the observatory's simulator from 0."""
    first, stokes, placed = (
        min(1, *(min(frame.place) for frame in frames)),
        axes.index("stokes"),
        dict[Index, _Frame](),
    )
    for frame in frames:
        index = tuple(n - first for n in frame.place)
        if any(n >= length for n, length in zip(index, shape, strict=False)) or frame.letter not in (
            "",
            "IQUV"[index[stokes]],
        ):
            raise WeakFieldError(
                f"the DINDEX cards of {frame.path.name} do not fit the dataset. Fetch it again."
            )
        if index in placed:
            raise WeakFieldError(
                f"{placed[index].path.name} and {frame.path.name} hold the same frame. Keep one."
            )
        placed[index] = frame
    if missing := sorted(set("IQUV") - {"IQUV"[index[stokes]] for index in placed}):
        raise WeakFieldError(
            f"no file of Stokes {', '.join(missing)} is given. Give the dataset's whole folder."
        )
    return placed


def _whole_slits(frames: Mapping[Index, _Frame], axes: tuple[str, ...]) -> tuple[int, ...]:
    """The columns of the first repeat that have all four parameters."""
    steps = [
        index[axes.index("x")] for index in frames if "time" not in axes or not index[axes.index("time")]
    ]
    return tuple(np.flatnonzero(np.bincount(steps) == 4).tolist())


def _spectral_axis(
    cards: Cards,
    frames: Mapping[Index, _Frame],
    axes: tuple[str, ...],
    shape: tuple[int, ...],
    options: ReadOptions,
) -> tuple[SpectralAxis | None, np.ndarray | None]:
    """And which of its samples have any file."""
    wave = axes.index("wave")
    if "wave" in axes[-2:]:
        return wavelengths.of_file(
            lambda: positions_of_axis(cards, len(axes) - wave, shape[wave]), options
        ), None
    tuned, is_held = np.full((2, shape[wave]), np.nan), np.zeros(shape[wave], bool)
    for index, frame in sorted(frames.items(), reverse=True):
        tuned[:, index[wave]], is_held[index[wave]] = (frame.wavelength, frame.offset), True
    if np.ptp(tuned[0, is_held]) > 0:
        return SpectralAxis(tuned[0], "nm", "the FRAMEWAV cards", medium="air"), is_held
    # LINEWAV only names the line, from whose centre the offsets count.
    named = 10 * (cards.number("LINEWAV") or 0)
    line = min(catalog.known_lines().values(), key=lambda it: abs(it.wavelength - named))
    centre = line.wavelength if abs(line.wavelength - named) < 0.5 else named
    is_tuned = np.ptp(tuned[1, is_held]) > 0
    return SpectralAxis(centre + tuned[1] / 100, "Å", "the VTFCWAVE cards") if is_tuned else None, is_held


def _sky(
    paths: Mapping[Index, Path], axes: tuple[str, ...], options: ReadOptions, _: tuple[str, ...], step: int
) -> dict[str, Card]:
    """Those of a repeat's first file. The headers of a slit must agree from its first step to its last."""
    own = sorted(index for index in paths if "time" not in axes or index[axes.index("time")] == step)
    if not own:
        return {}
    if "x" in axes[-2:]:
        return sky_cards(CoordinateTable(_cards(paths[own[0]], options), []), axes[-2:], 0)
    ends, scan = [], axes.index("x")
    for index in (min(own, key=lambda it: it[scan]), max(own, key=lambda it: it[scan])):
        found = sky_cards(CoordinateTable(_cards(paths[index], options), []), ("x", *axes[-2:]), 0)
        if "CRPIX1" not in found:
            return found
        ends.append(found | {"CRPIX1": float(found["CRPIX1"]) + index[scan]})
    (matrix, corner), other = _plane(ends[0]), _plane(ends[1])[1]
    skew = abs(matrix[:, 0] @ matrix[:, 1]) / np.prod(np.hypot(*matrix))
    if skew < _MOST_SKEW and np.hypot(*(corner - other)) < _MOST_DRIFT:
        return ends[0]
    warn("The maps get no sky coordinates: the slit's steps contradict each other, as in early data.")
    return observer_cards(_cards(paths[own[0]], options))


def _plane(sky: Mapping[str, Card]) -> tuple[np.ndarray, np.ndarray]:
    """Arcseconds a pixel, and the place of pixel 0."""
    scales, pixel, world = (
        np.array([float(sky[f"{key}{n}"]) for n in (1, 2)]) for key in ("CDELT", "CRPIX", "CRVAL")
    )
    matrix = scales[:, None] * [[float(sky[f"PC{i}_{j}"]) for j in (1, 2)] for i in (1, 2)]
    return matrix, world - matrix @ pixel
