"""The job of `wf-invert`: files in, files out."""

import contextlib
import dataclasses
import logging
import os
import time
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import Any

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.flags import Flag, Tally
from weakfield_cli.inference.spatial.learning import FEWEST_PIXELS
from weakfield_cli.inference.weak_field.lattice.lattice import save_lattices
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.requested_maps import request_maps
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.atomic import remove_abandoned_parts
from weakfield_cli.run.opening import PathLike, open_cubes
from weakfield_cli.util.errors import UsageError, warn
from weakfield_cli.util.progress import progress_bar

from .folder import FITS_ENDINGS, OutputKind, log_counts, log_outcome, log_problems, make_folder, open_folder
from .inputs import Inputs, find_inputs, side_files
from .job import Job, process_cube, run_job
from .outcome import Outcome
from .output_names import FITTED_ENDING, output_names

log = logging.getLogger("weakfield_cli")


def invert_files(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike | None,
    *,
    config: PathLike | None = None,
    **options: Any,
) -> list[Outcome]:
    """Do what `wf-invert INPUT... -o OUTPUT` does, in bounded memory, and return an outcome for each cube.

    An outcome has `input`, `output`, `status` and `reason`. With one input and a file as output, a fault
    raises WeakFieldError. With a folder as output, it gives the status "failed" and the batch goes on.
    """
    settings = resolve_settings(options, config)
    request_maps(settings, settings.reading.longitudinal)
    if output is None and not settings.run.dry_run:
        raise UsageError("No output is named. Give -o FILE, or -o FOLDER for several inputs.")
    found = find_inputs([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
    others = side_files(found, config, settings.reading)
    path = Path(output) if output is not None else None
    is_file, is_folder = OutputKind.of(output)
    count = len(found.observations)
    if count == 1 and not is_folder and (is_file or not found.is_collection):
        cubes = open_cubes(found.observations[0], settings.reading)
        if (count := len(cubes)) == 1:
            return [_invert_one(cubes[0], path, settings, others)]
    if is_file:
        raise UsageError(
            f"There are {count} cubes, which give a maps file each. Give -o a folder, not {path}."
        )
    return _invert_many(found, path or Path(), settings, others)


def _invert_one(cube: Cube, output: Path | None, settings: Settings, protected: tuple[Path, ...]) -> Outcome:
    if settings.run.scheduler or settings.run.workers:
        warn("One cube runs here, on threads. --scheduler and --workers apply where -o is a folder.")
    if output is not None and not settings.run.dry_run:
        if output.suffix == ".gz":
            raise UsageError(f"{output} would not be gzipped. End its name in .fits, and use --compress.")
        if settings.run.fitted and settings.run.fitted.suffix == ".gz":
            raise UsageError(f"{settings.run.fitted} would not be gzipped. End its name in .fits.")
        for path in (output, settings.run.fitted or output):
            remove_abandoned_parts(path.parent)
    start = time.perf_counter()
    outcome = process_cube(cube, output, settings, protected, alone=True)
    outcome = dataclasses.replace(outcome, seconds=time.perf_counter() - start)
    if outcome.status == "skipped":
        log.info(f"{output} is finished already.")
        for message in outcome.warnings:
            if message not in cube.warnings:
                warn(message)
    elif outcome.tally is not None:
        also = f" and {settings.run.fitted}" if settings.run.fitted else ""
        log.info(f"Wrote {output}{also} in {outcome.seconds:.1f} s.")
        _log_closing(outcome.tally, settings)
    return outcome


def _invert_many(found: Inputs, folder: Path, settings: Settings, others: tuple[Path, ...]) -> list[Outcome]:
    if fitted := settings.run.fitted:
        if fitted.suffix.lower() in FITS_ENDINGS and not fitted.is_dir():
            raise UsageError(
                f"Each cube of a batch has fitted profiles of its own. Give --fitted a folder, not {fitted}."
            )
        settings = settings.changed(fitted=fitted.absolute())
    jobs = _jobs(found, folder, settings, others)
    if settings.run.dry_run:
        outcomes = list(_run_here(jobs))
        for outcome in outcomes:
            log_problems(outcome, "")
        return outcomes
    outcomes = []
    with contextlib.ExitStack() as stack:
        results = _run_here(jobs)
        if settings.run.scheduler or settings.run.workers:
            from .cluster import connect, run_on_cluster

            # Workers that are lost, or stopped with the run, leave their temporary files.
            stack.callback(remove_abandoned_parts, folder)
            results = run_on_cluster(stack.enter_context(connect(settings)), jobs)
        summary = open_folder(folder, settings.run.overwrite, jobs[0].protected)
        if settings.run.fitted:
            make_folder(settings.run.fitted, "--fitted")
        stack.callback(summary.write)
        advance = stack.enter_context(progress_bar(len(jobs), "file", not settings.run.quiet))
        started: set[Path] = set()
        for outcome in stack.enter_context(contextlib.closing(results)):
            advance(outcome.input not in started)
            started.add(outcome.input)
            if outcome.notes and not any(earlier.notes for earlier in outcomes):
                log.info("\n".join(outcome.notes))
            log_outcome(outcome, f"[{len(started)}/{len(jobs)}] ")
            summary.add(outcome)
            outcomes.append(outcome)
    save_lattices(at_once=True)
    _log_batch(outcomes, summary.path, settings)
    return outcomes


def _jobs(found: Inputs, folder: Path, settings: Settings, others: tuple[Path, ...]) -> list[Job]:
    paths = [path for observation in found.observations for path in observation.paths]
    at_risk = [
        p
        for p in paths
        if any(
            n.endswith(("_maps.fits", FITTED_ENDING, "summary.csv")) for n in (p.name, os.path.realpath(p))
        )
    ]
    protected = tuple(path.absolute() for path in (*others, *at_risk))
    shared = [path for path in (settings.reading.wavelengths, settings.reading.mask) if path]
    names = output_names(found.observations, folder, shared)
    return [Job(name.observation, folder, name, settings, protected) for name in names]


def _run_here(jobs: list[Job]) -> Generator[Outcome, None, None]:
    for job in jobs:
        yield from run_job(job)


def _log_batch(outcomes: list[Outcome], summary: Path, settings: Settings) -> None:
    log_counts(outcomes, summary)
    total = Tally()
    for outcome in outcomes:
        total.add(outcome.tally or Tally())
    if total.pixels:
        _log_closing(total, settings)


def _log_closing(tally: Tally, settings: Settings) -> None:
    log.info(str(tally))
    if (
        settings.inference.model != "spatial"
        and tally.flagged[Flag.BPERP_FROM_PRIOR] > tally.pixels / 2 > FEWEST_PIXELS
    ):
        log.info("Most of Bperp comes from the prior. --model spatial lets neighbouring pixels sharpen it.")
    if settings.inference.fill is None:
        log.info(
            "FLUX is the magnetogram; BPAR is the field within the share f. To compare codes, use --fill 1."
        )
