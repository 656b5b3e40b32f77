"""Run the pipeline over a whole frame, a block of rows at a time, into memory or into a file."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits

from weakfield_cli.data.flags import Flag, Tally
from weakfield_cli.data.map_names import data_type
from weakfield_cli.inference.weak_field.lattice.lattice import save_lattices
from weakfield_cli.output.atomic import atomic_output, temporary_part
from weakfield_cli.output.fitted_file import FittedWriter
from weakfield_cli.output.maps import Maps
from weakfield_cli.output.maps_file import MapsWriter
from weakfield_cli.output.provenance import Provenance, input_digest, primary_header
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import recorded_warnings, warn
from weakfield_cli.util.progress import progress_bar
from weakfield_cli.util.threads import run_all
from weakfield_kernels.spatial.extents import REACH

from .pipeline import Pipeline
from .record import provenance_of

Sink = Callable[[int, Mapping[str, Array]], None]  # takes a block's first pixel, and its maps
_BLOCK_PIXELS = {"table": 2**16, "direct": 2**11}
_BLOCK_VALUES = 2**22


def invert_to_memory(pipeline: Pipeline) -> Maps:
    cube = pipeline.cube
    arrays = {name: np.empty(cube.shape, data_type(name)) for name in pipeline.map_names}

    def keep(first: int, maps: Mapping[str, Array]) -> None:
        for name, values in maps.items():
            arrays[name].ravel()[first : first + len(values)] = values

    header, _ = _run(pipeline, provenance_of(pipeline), keep, pipeline.settings.run.overwrite, progress=False)
    return Maps(arrays, header, cube.sky, cube.sources)


def invert_to_file(pipeline: Pipeline, path: Path, overwrite: bool, progress: bool) -> Tally:
    cube, packed, provenance = pipeline.cube, pipeline.settings.maps.compress, provenance_of(pipeline)
    with atomic_output(path, overwrite, cube.sources) as part, contextlib.ExitStack() as stack:
        plain = stack.enter_context(temporary_part(path)) if packed else part
        header = primary_header(provenance, Tally(), "")
        writer = MapsWriter(plain, header, pipeline.map_names, cube.shape, cube.sky)
        header, tally = _run(pipeline, provenance, writer.write, overwrite, progress)
        if packed:
            writer.finish_compressed(header, part, pipeline.settings.run.thread_count)
        else:
            writer.finish(header)
    return tally


def _run(
    pipeline: Pipeline, provenance: Provenance, sink: Sink, overwrite: bool, progress: bool
) -> tuple[fits.Header, Tally]:
    """Returns the maps' primary header. It also writes the fitted profiles, if they are asked for."""
    path, profiles = pipeline.settings.run.fitted, None
    with contextlib.ExitStack() as stack:
        if path is not None:
            part = stack.enter_context(atomic_output(path, overwrite, pipeline.cube.sources))
            profiles = FittedWriter(part, pipeline.cube, primary_header(provenance, Tally(), ""))
        tally, digest = _invert_blocks(pipeline, sink, profiles, progress)
        header = primary_header(_concluded(provenance, tally), tally, digest)
        if profiles:
            profiles.finish(header)
    return header, tally


def _invert_blocks(
    pipeline: Pipeline, sink: Sink, profiles: FittedWriter | None, progress: bool
) -> tuple[Tally, str]:
    """The tally of the pixels, and the digest of the input, which is one more task for the threads."""
    cube, tally, digest = pipeline.cube, Tally(), []

    def task(rows: range | None) -> Tally:
        if rows is None:
            digest.append(input_digest(cube.sources))
            return Tally()
        block, maps, fitted = pipeline.invert(rows)
        sink(rows.start * cube.shape[1], maps)
        if profiles and fitted is not None:
            profiles.write(rows.start * cube.shape[1], block.status == 0, fitted)
        return Tally.of(maps)

    def collect(counted: Tally) -> None:
        tally.add(counted)
        advance(counted.pixels)

    with progress_bar(math.prod(cube.shape), "pixel", progress) as advance:
        run_all(task, [None, *_blocks(pipeline)], pipeline.settings.run.thread_count, collect)
    save_lattices(at_once=False)
    return tally, digest[0]


def _concluded(provenance: Provenance, tally: Tally) -> Provenance:
    """With a warning, if most of the frame gave no result."""
    with_data = tally.pixels - tally.flagged[Flag.NO_DATA]
    misshapen = (
        tally.flagged[Flag.PROFILE_FIT_FAILED] - tally.flagged[Flag.STRONG_FIELD]
    )  # a split line explains itself
    with recorded_warnings() as doubts:
        if with_data == 0:
            warn("No pixel has usable data, and the maps are blank. Check --continuum-level and --noise.")
        elif tally.flagged[Flag.NO_LINE] + max(misshapen, 0) > with_data / 2:
            warn("Most pixels show no line of the expected shape. Check --line, --offsets and --axes.")
    return replace(provenance, warnings=(*provenance.warnings, *doubts))


def _blocks(pipeline: Pipeline) -> list[range]:
    (rows, columns), threads = pipeline.cube.shape, pipeline.settings.run.thread_count
    engine = "table" if pipeline.learnt else pipeline.requested.engine
    pixels = min(_BLOCK_PIXELS[engine], _BLOCK_VALUES // (4 * len(pipeline.cube.offsets)))
    height = max(min(pixels // columns, -(-rows // threads)), 1)
    if pipeline.learnt:  # or its halo would cost more than a block itself
        height = max(height, 4 * REACH)
    return [range(start, min(start + height, rows)) for start in range(0, rows, height)]
