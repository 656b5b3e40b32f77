"""summary.csv: a row for each cube. Runs into one folder add to it, and a later row replaces an earlier."""

import contextlib
import csv
import time
from pathlib import Path

from weakfield_cli.data.flags import Flag
from weakfield_cli.output.atomic import atomic_output, check_output
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.locks import locked
from weakfield_cli.util.text import spreadsheet_text

from .outcome import Outcome

_SHARES = ["detected", *(f"flag_{flag.value}" for flag in Flag)]
COLUMNS = [
    "input",
    "output",
    "status",
    "reason",
    "noise_q",
    "noise_u",
    "noise_v",
    *_SHARES,
    "seconds",
    "warnings",
]
_SECONDS_BETWEEN_WRITES = 5.0


class SummaryTable:
    def __init__(self, folder: Path, overwrite: bool, protected: tuple[Path, ...]) -> None:
        self.path, self._overwrite = folder / "summary.csv", overwrite
        self._pending: list[dict[str, str]] = []
        self._own: dict[tuple[str, str], dict[str, str]] = {}
        self._written = 0.0
        check_output(self.path, True, protected)
        self._existing()

    def add(self, outcome: Outcome) -> None:
        self._pending.append(_row(outcome))
        if time.monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
            with contextlib.suppress(WeakFieldError):  # as on a full disk; the last `write` reports it
                self.write()

    def write(self) -> None:
        if not self._pending:
            return
        with locked(self.path.parent):
            # Where locks do not reach, another machine's write may have dropped our earlier rows.
            rows = self._own | {(row["input"], row["output"]): row for row in self._existing()}
            for row in self._pending:
                rows.pop((row["input"], ""), None)  # an input that could not even be opened before
                rows[row["input"], row["output"]] = self._own[row["input"], row["output"]] = row
            with (
                atomic_output(self.path, True) as part,
                part.open("w", newline="", encoding="utf-8") as handle,
            ):
                writer = csv.DictWriter(handle, COLUMNS, quoting=csv.QUOTE_ALL)
                writer.writeheader()
                writer.writerows(rows[key] for key in sorted(rows))
        self._pending, self._written = [], time.monotonic()

    def _existing(self) -> list[dict[str, str]]:
        with (
            contextlib.suppress(OSError, ValueError, csv.Error),
            self.path.open(newline="", encoding="utf-8-sig") as handle,
        ):
            reader = csv.DictReader(handle, restval="")
            if reader.fieldnames == COLUMNS:
                return [{column: row[column] for column in COLUMNS} for row in reader]
        if self.path.exists() and self.path.stat().st_size and not self._overwrite:
            raise WeakFieldError(
                f"{self.path} exists and is not a summary of wf-invert. Move it, or use --overwrite."
            )
        return []


def _row(outcome: Outcome) -> dict[str, str]:
    tally = outcome.tally
    shares = (
        [n / tally.pixels for n in (tally.detected, *tally.flagged.values())]
        if tally
        else [None] * len(_SHARES)
    )
    numbers = ["" if x is None else f"{x:.6g}" for x in (*outcome.noise, *shares, round(outcome.seconds, 3))]
    # An absolute path starts with a slash, so no spreadsheet takes it for a formula, a number or a date.
    paths = [
        spreadsheet_text(str(path.absolute())) if path else "" for path in (outcome.input, outcome.output)
    ]
    cells = [
        *paths,
        outcome.status,
        spreadsheet_text(outcome.reason),
        *numbers,
        spreadsheet_text(" ".join(outcome.warnings)),
    ]
    return dict(zip(COLUMNS, cells, strict=True))
