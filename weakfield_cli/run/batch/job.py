"""One input's share of a run. It is the same in this process and on a worker."""

import dataclasses
import functools
import json
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from astropy.io import fits

from weakfield_cli.data.cube import Cube
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.atomic import check_output
from weakfield_cli.output.provenance import tally_of, warnings_of
from weakfield_cli.readers.grouping import Observation
from weakfield_cli.run.frame import invert_to_file
from weakfield_cli.run.opening import open_cubes
from weakfield_cli.run.pipeline import Pipeline
from weakfield_cli.util.errors import UsageError, WeakFieldWarning, reason_of

from .outcome import Outcome
from .output_names import OutputName, fitted_name
from .resume import finished_header, is_fitted_finished

log = logging.getLogger("weakfield_cli")


@dataclass(frozen=True)
class Job:
    observation: Observation
    folder: Path
    name: OutputName
    settings: Settings
    protected: tuple[Path, ...]  # the inputs of the run that an output's name could hit

    def output_of(self, cube: Cube) -> Path:
        return self.name.of_cube(cube, self.folder)

    def settings_of(self, cube: Cube) -> Settings:
        """In a batch, --fitted names a folder."""
        if (folder := self.settings.run.fitted) is None:
            return self.settings
        return self.settings.changed(fitted=folder / fitted_name(self.output_of(cube)))

    def failure(self, reason: str) -> Outcome:
        return Outcome(self.observation.paths[0], None, "failed", " ".join(reason.split()))


def process_cube(
    cube: Cube, output: Path | None, settings: Settings, protected: tuple[Path, ...], alone: bool
) -> Outcome:
    """Invert, skip or only check one cube. If it is `alone` in the run, it reports as it goes."""
    source, overwrite = cube.sources[0], settings.run.overwrite or settings.run.resume
    if output is not None and not settings.run.dry_run:
        check_output(output, overwrite, (*protected, *cube.sources))
        if fitted := settings.run.fitted:
            if os.path.realpath(fitted) == os.path.realpath(output):
                raise UsageError(f"--fitted and -o both name {output}. Give each a file of its own.")
            check_output(fitted, overwrite, (*protected, *cube.sources))
        header = finished_header(output, cube, settings) if settings.run.resume else None
        if settings.run.resume and fitted and not is_fitted_finished(fitted, cube, settings):
            header = None
        if header is not None:
            return _skipped(source, output, header)
    pipeline = Pipeline(cube, settings)
    levels = dataclasses.astuple(pipeline.calibration.noise)[:3]
    outcome = Outcome(
        source, output, "checked", noise=levels, notes=tuple(pipeline.describe()), warnings=pipeline.warnings
    )
    if output is None or settings.run.dry_run:
        return outcome
    if alone:
        log.info("\n".join(outcome.notes))
    tally = invert_to_file(pipeline, output, overwrite, progress=alone and not settings.run.quiet)
    return dataclasses.replace(outcome, status="done", tally=tally)


def _skipped(source: Path, output: Path, header: fits.Header) -> Outcome:
    noise = json.loads(header["PRPARA1"])["noise"]
    levels = tuple(noise[letter] for letter in "QUV")
    return Outcome(
        source, output, "skipped", noise=levels, tally=tally_of(header), warnings=warnings_of(header)
    )


def run_job(job: Job) -> Iterator[Outcome]:
    """An outcome for each time step. Whatever goes wrong is one too, so that a batch goes on."""
    cubes: list[Cube] = []

    def first_step() -> Outcome:
        cubes.extend(open_cubes(job.observation, job.settings.reading))
        return step(cubes[0])

    def step(cube: Cube) -> Outcome:
        return process_cube(cube, job.output_of(cube), job.settings_of(cube), job.protected, alone=False)

    outcome = _guarded(job, first_step)
    yield dataclasses.replace(outcome, output=job.output_of(cubes[0])) if cubes else outcome
    for cube in cubes[1:]:
        yield dataclasses.replace(_guarded(job, functools.partial(step, cube)), output=job.output_of(cube))


def run_whole_job(job: Job) -> list[Outcome]:
    return list(run_job(job))


def _guarded(job: Job, work: Callable[[], Outcome]) -> Outcome:
    start = time.perf_counter()
    with warnings.catch_warnings(record=True, action="always", category=WeakFieldWarning) as caught:
        try:
            outcome = work()
        except Exception as error:
            outcome = job.failure(reason_of(error))
    messages = tuple(dict.fromkeys([*outcome.warnings, *(str(warning.message) for warning in caught or ())]))
    return dataclasses.replace(outcome, seconds=time.perf_counter() - start, warnings=messages)
