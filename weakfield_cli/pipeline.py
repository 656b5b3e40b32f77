"""Run an inversion over a whole cube, a block of rows at a time, into memory or into a file."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .flags import Tally
from .inference.inversion import Inversion
from .inference.sampling import read_pixels
from .inference.setup import Setup
from .inference.table import save_tables
from .maps import Maps
from .output import maps_file
from .output.atomic import atomic_output, temporary_part
from .output.provenance import input_digest, primary_header
from .progress import progress_bar
from .threads import run_all

Sink = Callable[[int, Mapping[str, NDArray]], None]  # takes a block's first pixel, and its maps
_BLOCK_PIXELS = {"table": 2**15, "direct": 2**11}
_BLOCK_VALUES = 2**22


def invert_to_memory(setup: Setup) -> Maps:
    inversion, cube = Inversion(setup), setup.cube
    arrays = {name: np.empty(cube.shape, maps_file.data_type(name)) for name in inversion.names}

    def keep(first: int, maps: Mapping[str, NDArray]) -> None:
        for name, values in maps.items():
            arrays[name].ravel()[first : first + len(values)] = values

    tally, digest = _run(inversion, keep, progress=False)
    return Maps(arrays, primary_header(setup, len(arrays), tally, digest), cube.sky, cube.sources)


def invert_to_file(setup: Setup, path: Path, overwrite: bool, progress: bool) -> Tally:
    inversion, cube, packed = Inversion(setup), setup.cube, setup.settings.compress
    names = inversion.names
    with atomic_output(path, overwrite, cube.sources) as part, contextlib.ExitStack() as stack:
        plain = stack.enter_context(temporary_part(path)) if packed else part
        writer = maps_file.MapsWriter(
            plain, primary_header(setup, len(names), Tally(), ""), names, cube.shape, cube.sky
        )
        tally, digest = _run(inversion, writer.write, progress)
        header = primary_header(setup, len(names), tally, digest)
        if packed:
            writer.finish_compressed(header, part, setup.settings.thread_count)
        else:
            writer.finish(header)
    return tally


def _run(inversion: Inversion, sink: Sink, progress: bool) -> tuple[Tally, str]:
    """The tally of the pixels, and the digest of the input, which is one more task for the threads."""
    setup, tally, digest = inversion.setup, Tally(), []
    (rows, columns), threads = setup.cube.shape, setup.settings.thread_count
    pixels = min(_BLOCK_PIXELS[setup.engine], _BLOCK_VALUES // (4 * len(setup.cube.offsets)))
    height = max(min(pixels // columns, -(-rows // threads)), 1)

    def task(start: int | None) -> Tally:
        if start is None:
            digest.append(input_digest(setup.cube))
            return Tally()
        stokes = read_pixels(setup.cube, start, min(start + height, rows), setup.spec.longitudinal)
        maps, counted = inversion.invert_pixels(stokes)
        sink(start * columns, maps)
        return counted

    def collect(counted: Tally) -> None:
        tally.add(counted)
        advance(counted.pixels)

    with progress_bar(rows * columns, "pixel", progress) as advance:
        run_all(task, [None, *range(0, rows, height)], threads, collect)
    save_tables(at_once=False)
    return tally, digest[0]
