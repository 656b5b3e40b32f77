"""Disambiguating one frame, in memory or from file to file."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits

from weakfield_cli.data.map_names import DIRECTION_MAPS, SOLAR_MAPS, SURE
from weakfield_cli.options.vector import VectorOptions
from weakfield_cli.output.atomic import atomic_output, temporary_part
from weakfield_cli.output.maps import Maps, derived_maps, open_maps, read_maps
from weakfield_cli.output.maps_file import MapsWriter
from weakfield_cli.output.provenance import input_digest, settings_of, short_digest, to_json, vector_header
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import UsageError, recorded_warnings
from weakfield_cli.vector.resolve import Resolution

from .opening import PathLike
from .record import code_digest


class Written(NamedTuple):
    notes: tuple[str, ...]  # what was assumed and found
    warnings: tuple[str, ...]


def disambiguate(
    maps: Maps | PathLike,
    *,
    position: Sequence[float] | str | None = None,
    azimuth_offset: float | None = None,
    azimuth_sense: str | None = None,
    threads: int | None = None,
) -> Maps:
    """Give the transverse field its direction, and the vector on the Sun's own axes.

    `maps` are those of `invert`, or the path of a maps file. The result has them all, and those that
    `wf-disambiguate` adds. The keywords are that command's options.
    """
    options = VectorOptions.parse(
        position, azimuth_offset=azimuth_offset, azimuth_sense=azimuth_sense, threads=threads
    )
    if not isinstance(maps, Maps | str | os.PathLike):
        raise UsageError(
            f"disambiguate takes the result of invert, or a maps file, and not a {type(maps).__name__}."
        )
    with recorded_warnings() as warnings:
        given = maps if isinstance(maps, Maps) else read_maps(maps)
        planes = _of_the_inversion({name: np.asarray(values) for name, values in given.items()})
        found = Resolution(planes, given.settings, given.sky, options)
    new = {name: np.empty(found.view.shape, np.float32) for name in found.names}

    def keep(rows: slice, block: dict[str, Array]) -> None:
        for name, values in block.items():
            new[name][rows] = values

    found.make_maps(keep)
    return derived_maps(given, planes | new, _header(given.header, len(planes), found, options, "", warnings))


def disambiguate_file(
    source: Path, output: Path, options: VectorOptions, protected: Sequence[Path]
) -> Written:
    """Only the search holds a whole frame. The maps pass through a few rows at a time."""
    with contextlib.ExitStack() as stack:
        part = stack.enter_context(
            atomic_output(output, options.overwrite or options.resume, (source, *protected))
        )
        with recorded_warnings() as warnings:
            stored = stack.enter_context(open_maps(source))
            planes = _of_the_inversion(stored.planes)
            found = Resolution(planes, settings_of(stored.header), stored.sky, options)
        header = _header(stored.header, len(planes), found, options, job_digest(source, options), warnings)
        plain = stack.enter_context(temporary_part(output)) if options.compress else part
        writer = MapsWriter(plain, header, [*planes, *found.names], found.view.shape, stored.sky)
        for name, plane in planes.items():
            writer.write(0, {name: plane[:]})
        found.make_maps(lambda rows, block: writer.write(rows.start * found.view.shape[1], block))
        if options.compress:
            writer.finish_compressed(header, part, options.thread_count)
        else:
            writer.finish(header)
    return Written(_notes(found), tuple(warnings))


def job_digest(source: Path, options: VectorOptions) -> str:
    """Of all that can change the result."""
    given = [options.position, options.azimuth_offset, options.azimuth_sense, options.compress]
    return short_digest(to_json([input_digest([source]), code_digest(), *given]).encode())


def _of_the_inversion(planes: Mapping[str, Any]) -> dict[str, Any]:
    """Without those of an earlier disambiguation."""
    return {name: plane for name, plane in planes.items() if name not in DIRECTION_MAPS + SOLAR_MAPS}


def _header(
    before: fits.Header,
    kept: int,
    found: Resolution,
    options: VectorOptions,
    digest: str,
    warnings: Sequence[str],
) -> fits.Header:
    settings = {
        "position": options.position,
        "azimuth_offset": found.frame.offset,
        "azimuth_sense": found.frame.sense_name,
    }
    return vector_header(before, kept + len(found.names), settings, digest, warnings)


def _notes(found: Resolution) -> tuple[str, ...]:
    known = found.ambiguity[np.isfinite(found.ambiguity)]
    sure = f"{100 * np.mean(known < SURE):.1f} % of {known.size:,} pixels"
    return *found.describe(), f"The direction is sure (AMBIGUITY under {SURE}) in {sure}."
