"""What every batch does with its folder of outputs, and says of its progress."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from weakfield_cli.output.atomic import remove_abandoned_parts, write_errors
from weakfield_cli.run.opening import PathLike
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.progress import on_terminal

from .outcome import Outcome
from .summary import SummaryTable

log = logging.getLogger("weakfield_cli")
FITS_ENDINGS = (".fits", ".fts", ".fit", ".fz")


class OutputKind(NamedTuple):
    """What -o surely names. If it is neither, the inputs decide."""

    is_file: bool
    is_folder: bool

    @classmethod
    def of(cls, output: PathLike | None) -> "OutputKind":
        if output is None:
            return cls(False, False)
        is_folder = os.path.isdir(output) or os.fspath(output).endswith((os.sep, "/"))  # noqa: PTH112
        return cls(Path(output).suffix.lower() in FITS_ENDINGS and not is_folder, is_folder)


def make_folder(path: Path, option: str) -> None:
    if path.exists() and not path.is_dir():
        raise WeakFieldError(f"{path} is a file, and this run needs a folder. Give {option} another name.")
    with write_errors(path):
        path.mkdir(parents=True, exist_ok=True)
    remove_abandoned_parts(path)


def open_folder(folder: Path, overwrite: bool, protected: tuple[Path, ...]) -> SummaryTable:
    make_folder(folder, "-o")
    return SummaryTable(folder, overwrite, protected)


def log_outcome(outcome: Outcome, counter: str) -> None:
    log_problems(outcome, counter)
    if outcome.status != "failed" and not on_terminal():
        log.info(f"{counter}{outcome}")


def log_problems(outcome: Outcome, counter: str) -> None:
    for message in outcome.warnings:
        log.warning(f"Warning: {outcome.input}: {message}")
    if outcome.status == "failed":
        log.error(f"{counter}{outcome}")


def log_counts(outcomes: Sequence[Outcome], summary: Path) -> None:
    counts = [
        f"{sum(o.status == status for o in outcomes)} {status}" for status in ("done", "skipped", "failed")
    ]
    log.info(f"{', '.join(counts)}. The table is {summary}.")
