"""A region's means as text, as JSON, and as a table of a series."""

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from weakfield_cli.data.region_names import DESCRIBED, STATISTICS
from weakfield_cli.regions.result import RegionMeans, Row
from weakfield_cli.util.text import spreadsheet_text

_NUMBERS = [f"{name}_{statistic}" for name in DESCRIBED for statistic in STATISTICS]
_COLUMNS = ["input", *_NUMBERS, "date", "step", "pixels", "status", "reason", "warnings"]


def estimates_of(means: RegionMeans) -> dict[str, list[float]]:
    """The best value and the bounds, by the names of those that it has."""
    held = (name for name in DESCRIBED if f"{name}_BEST" in means)
    return {name: [float(means[f"{name}_{it}"].value) for it in STATISTICS] for name in held}


def as_text(row: Row, means: RegionMeans) -> str:
    lines = [
        ", ".join([row.name, *([means.date] if means.date else []), f"{means.pixels:,} pixels, 95 % bounds:"])
    ]
    for name, (best, low, high) in estimates_of(means).items():
        unit, title = DESCRIBED[name]
        best_text, low_text, high_text = _rounded([best, low, high], high - low)
        if low == 0:
            lines.append(f"  {title:<21}< {high_text} {unit} (upper limit; best value {best_text})")
        else:
            lines.append(f"  {title:<21}{best_text} {unit} ({low_text} to {high_text})")
    return "\n".join(lines)


def _rounded(values: Sequence[float], width: float) -> list[str]:
    """To the second digit of the interval's width."""
    last, first = (math.floor(math.log10(it or 1)) for it in (width, max(map(abs, values))))
    if first < 6:
        return [f"{it:z.{max(1 - last, 0)}f}" for it in values]
    return [f"{it / 10**first:z.{max(first - last + 1, 1)}f}e{first}" for it in values]


def _record(row: Row) -> dict[str, Any]:
    record: dict[str, Any] = {"input": row.input, "step": row.step}
    if row.means is None:
        return record | {"status": "failed", "reason": row.reason}
    numbers = {name: float(value.value) for name, value in row.means.items()}
    return record | numbers | {"date": row.means.date, "pixels": row.means.pixels, "status": "done"}


def as_json(row: Row) -> str:
    return json.dumps(_record(row) | {"warnings": row.means.warnings if row.means else []})


def write_table(path: Path, rows: Sequence[Row]) -> None:
    """The mark at its start tells a spreadsheet that it is UTF-8, and an absolute path can only be text."""
    with path.open("w", newline="", encoding="utf-8-sig") as handle:
        writer = csv.DictWriter(handle, _COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        for row in rows:
            texts = {
                "input": str(Path(row.input).absolute()),
                "reason": row.reason,
                "warnings": " ".join(row.means.warnings if row.means else ()),
            }
            record = {key: float(f"{it:.6g}") if key in _NUMBERS else it for key, it in _record(row).items()}
            writer.writerow(record | {key: spreadsheet_text(it) for key, it in texts.items()})
