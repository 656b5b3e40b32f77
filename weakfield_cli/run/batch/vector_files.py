"""The job of `wf-disambiguate`: maps files in, vector files out."""

import hashlib
import logging
import os
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from weakfield_cli.options.vector import VectorOptions
from weakfield_cli.output.atomic import remove_abandoned_parts
from weakfield_cli.output.provenance import VECTOR_CARD, warnings_of
from weakfield_cli.run.vector import disambiguate_file, job_digest
from weakfield_cli.util.errors import UsageError, WeakFieldError, WeakFieldWarning, reason_of, warn
from weakfield_cli.util.progress import progress_bar

from .folder import FITS_ENDINGS, OutputKind, log_counts, log_outcome, open_folder
from .inputs import expand_arguments
from .outcome import Outcome
from .resume import is_whole, maps_header

log = logging.getLogger("weakfield_cli")
_ENDING = "_vector.fits"
_LONGEST_STEM = 200  # characters


def disambiguate_files(inputs: Sequence[str], output: str, options: VectorOptions) -> list[Outcome]:
    """With one input and a file as output, a fault is raised. In a batch it is an outcome."""
    found, path, kind = expand_arguments(inputs, _ENDING), Path(output), OutputKind.of(output)
    sources = list(dict.fromkeys(it for given in found.paths for it in _maps_files(given)))
    if not sources:
        raise WeakFieldError(f"There is no maps file in {', '.join(inputs)}. Make some with wf-invert first.")
    if len(sources) == 1 and not kind.is_folder and (kind.is_file or not found.is_collection):
        if path.suffix == ".gz":
            raise UsageError(f"{path} would not be gzipped. End its name in .fits, and use --compress.")
        remove_abandoned_parts(path.parent)
        outcome = _run(sources[0], path, options, found.lists)
        for message in outcome.warnings if outcome.status == "skipped" else ():
            warn(message)
        done = f"Wrote {path} in {outcome.seconds:.1f} s."
        log.info(
            "\n".join([*outcome.notes, done if outcome.status == "done" else f"{path} is finished already."])
        )
        return [outcome]
    if kind.is_file:
        raise UsageError(
            f"There are {len(sources)} maps files, which give a file each. Give -o a folder, not {path}."
        )
    return _run_batch(sources, path, options, [*found.lists, *sources])


def _maps_files(path: Path) -> list[Path]:
    """A folder stands for the outputs of wf-invert in it, whole or not."""
    if not path.is_dir():
        return [path]
    files = sorted(
        it for it in path.iterdir() if it.suffix.lower() in FITS_ENDINGS and not it.name.startswith(".")
    )
    headers = ((it, maps_header(it)) for it in files)
    return [
        it
        for it, header in headers
        if it.name.endswith("_maps.fits") or (header and VECTOR_CARD not in header)
    ]


def _run(source: Path, output: Path, options: VectorOptions, protected: Sequence[Path]) -> Outcome:
    start = time.perf_counter()
    if options.resume and output.exists() and source.is_file():
        header = maps_header(output)
        if header.get(VECTOR_CARD) == job_digest(source, options) and is_whole(output, header["NEXTEND"]):
            return Outcome(source, output, "skipped", warnings=warnings_of(header, of_inversion=False))
        is_own = VECTOR_CARD in header and header["WFPLACE"] == maps_header(source).get("WFPLACE")
        if not (is_own or options.overwrite):
            raise WeakFieldError(
                f"{output} exists and was not made from this input by wf-disambiguate. Use --overwrite to "
                "replace it, or choose another output."
            )
    notes, messages = disambiguate_file(source, output, options, protected)
    return Outcome(
        source, output, "done", seconds=time.perf_counter() - start, notes=notes, warnings=messages
    )


def _run_batch(
    sources: list[Path], folder: Path, options: VectorOptions, protected: list[Path]
) -> list[Outcome]:
    summary, outcomes = open_folder(folder, options.overwrite, tuple(protected)), []
    at_risk = [it for it in protected if os.path.realpath(it).endswith(_ENDING) or it.name.endswith(_ENDING)]
    try:
        with progress_bar(len(sources), "file", not options.quiet) as advance:
            for source, name in zip(sources, _output_names(sources), strict=True):
                try:
                    with warnings.catch_warnings(action="ignore", category=WeakFieldWarning):
                        outcome = _run(source, folder / name, options, at_risk)
                except Exception as error:
                    outcome = Outcome(source, folder / name, "failed", reason_of(error))
                outcomes.append(outcome)
                advance(1)
                log_outcome(outcome, f"[{len(outcomes)}/{len(sources)}] ")
                summary.add(outcome)
    finally:
        summary.write()
    log_counts(outcomes, summary.path)
    return outcomes


def _output_names(sources: list[Path]) -> list[str]:
    """NAME_maps.fits gives NAME_vector.fits. Namesakes get their folder's name, or then a digest."""
    stems = [Path(it.name.removesuffix(".gz")).stem.removesuffix("_maps")[:_LONGEST_STEM] for it in sources]
    paths = [it.absolute() for it in sources]
    for marks in (
        [it.parent.name for it in paths],
        [hashlib.sha256(os.fsencode(it)).hexdigest()[:8] for it in paths],
    ):
        counts = Counter(stem.casefold() for stem in stems)
        stems = [
            f"{mark}_{stem}" if counts[stem.casefold()] > 1 else stem
            for mark, stem in zip(marks, stems, strict=True)
        ]
    return [stem + _ENDING for stem in stems]
