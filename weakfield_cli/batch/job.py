"""One input's share of a run. It is the same in this process and on a worker."""

import dataclasses
import functools
import json
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..cube import Cube
from ..errors import WeakFieldError, WeakFieldWarning, warn
from ..flags import Flag, Tally
from ..inference.setup import prepare
from ..names import statistic_maps
from ..output.atomic import check_output
from ..output.provenance import tally_of
from ..output.resume import finished_header
from ..pipeline import invert_to_file
from ..readers import Observation, open_observation
from ..settings import Settings
from .inputs import tagged
from .outcome import Outcome

log = logging.getLogger("weakfield_cli")


@dataclass(frozen=True)
class Job:
    observation: Observation
    folder: Path
    stem: str
    settings: Settings
    protected: tuple[Path, ...]  # the inputs of the run that an output's name could hit
    taken: frozenset[str]  # the other jobs' stems that begin with this one, in lower case

    def output_of(self, cube: Cube) -> Path:
        stem = self.stem + cube.name.removeprefix(self.observation.name)
        if stem.casefold() in self.taken:
            stem = tagged(stem, self.observation)
        return self.folder / f"{stem}_maps.fits"

    def failure(self, reason: str) -> Outcome:
        return Outcome(self.observation.paths[0], None, "failed", " ".join(reason.split()))


def process_cube(
    cube: Cube, output: Path | None, settings: Settings, protected: tuple[Path, ...], alone: bool
) -> Outcome:
    """Invert, skip or only check one cube. If it is `alone` in the run, it reports as it goes."""
    statistic_maps(settings, settings.longitudinal or cube.stokes == "IV")
    source, overwrite = cube.sources[0], settings.overwrite or settings.resume
    if output is not None and not settings.dry_run:
        check_output(output, overwrite, (*protected, *cube.sources))
        header = finished_header(output, cube, settings) if settings.resume else None
        if header is not None:
            noise = json.loads(header["PRPARA1"])["noise"]
            return Outcome(
                source, output, "skipped", noise=tuple(noise[s] for s in "QUV"), tally=tally_of(header)
            )
    setup = prepare(cube, settings)
    levels = setup.noise.Q, setup.noise.U, setup.noise.V
    outcome = Outcome(source, output, "checked", noise=levels, notes=tuple(setup.describe()))
    if output is None or settings.dry_run:
        return outcome
    if alone:
        log.info("\n".join(outcome.notes))
    tally = invert_to_file(setup, output, overwrite, progress=alone and not settings.quiet)
    _warn_if_mostly_unusable(tally)
    return dataclasses.replace(outcome, status="done", tally=tally)


def _warn_if_mostly_unusable(tally: Tally) -> None:
    with_data = tally.pixels - tally.flagged[Flag.NO_DATA]
    if with_data == 0:
        warn("No pixel has usable data, and the maps are blank. Check --continuum-level and --noise.")
    elif tally.flagged[Flag.NO_LINE] + tally.flagged[Flag.FALLBACK] > with_data / 2:
        warn("Most pixels show no line of the expected shape. Check --line, --offsets and --axes.")


def run_job(job: Job) -> Iterator[Outcome]:
    """An outcome for each time step. Whatever goes wrong is one too, so that a batch goes on."""
    cubes: list[Cube] = []

    def first_step() -> Outcome:
        cubes.extend(open_observation(job.observation, job.settings))
        return step(cubes[0])

    def step(cube: Cube) -> Outcome:
        return process_cube(cube, job.output_of(cube), job.settings, job.protected, alone=False)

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
        except WeakFieldError as error:
            outcome = job.failure(str(error))
        except Exception as error:
            outcome = job.failure(f"Unexpected {type(error).__name__}: {error}")
    messages = tuple(dict.fromkeys(str(warning.message) for warning in caught or ()))
    return dataclasses.replace(outcome, seconds=time.perf_counter() - start, warnings=messages)
