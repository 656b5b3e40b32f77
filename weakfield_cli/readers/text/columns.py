"""Columns of numbers in text, as programs, people and spreadsheets write them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError, warn

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"^\s*(?:;(?!;*[-+\d][^;\s]*;)|\*|//)|#(?!N/A|DIV/0|VALUE!|REF!|NUM!)|%|(?<!\w)!")
_NUMERAL = re.compile(r"[+-]?\.?\d")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(?:,\d+)?(?:[ed][+-]?\d+)?", re.IGNORECASE)
_HEAD = 200  # lines that show how a file is laid out
_PLAIN = str.maketrans({"−": "-", "–": "-", "\u200b": None} | dict.fromkeys("\"'[]", None))


@dataclass(frozen=True)
class Row:
    line_number: int
    values: tuple[float, ...]


@dataclass(frozen=True)
class Columns:
    heading: tuple[str, ...]  # the lines of text and the comments above the first number
    rows: tuple[Row, ...]
    counts: Row | None = None  # a line above the rows with their number, and perhaps that of the columns

    def table(self) -> Floats:
        """The numbers as (row, column)."""
        first = self.rows[0]
        for row in self.rows:
            if len(row.values) != len(first.values):
                raise WeakFieldError(
                    f"line {row.line_number} has {len(row.values)} numbers and line {first.line_number} has "
                    f"{len(first.values)}. Give every row the same columns, and start other lines with #."
                )
        if self.counts and self.counts.values[0] != len(self.rows):
            raise WeakFieldError(
                f"line {self.counts.line_number} announces {self.counts.values[0]:g} rows and "
                f"{len(self.rows)} follow: the file is truncated or was edited. "
                "Copy it again, or mend that number."
            )
        return np.array([row.values for row in self.rows])


def parse_columns(text: str, is_list: bool = False) -> Columns:
    """Text may stand above the numbers and after them, but among them only as a comment.

    `is_list` says that one column is expected, so that a lone comma in every row is a decimal mark. In a
    table, an empty cell becomes NaN.
    """
    lines = text.split("\n")
    columns = (not is_list and _parse_long(lines)) or _parse(lines, is_list)
    if "***" in text:
        _warn_of_overflows(lines, columns.rows)
    return columns


def _warn_of_overflows(lines: list[str], rows: tuple[Row, ...]) -> None:
    """Fortran writes asterisks for a number that does not fit. Such a row looks like a comment."""
    lost = []
    for number, line in enumerate(lines, 1):
        cells = re.findall(r"\*+|[^*\s,;]+", line)
        if line.lstrip().startswith("***") and all(it[0] == "*" or _NUMBER.fullmatch(it) for it in cells):
            is_among_rows = rows[0].line_number < number < rows[-1].line_number
            lost += [str(number)] * (is_among_rows or len(cells) >= max(len(rows[0].values) - 1, 2))
    if lost:
        named = ", ".join(lost[:10]) + ", ..." * (len(lost) > 10)
        warn(
            f"Asterisks stand for numbers in line {named}: left out. Write the file again with wider fields."
        )


def _parse_long(lines: list[str]) -> Columns | None:
    """An echelle spectrum has 200,000 plain rows, which numpy reads ten times faster. None for any other."""
    if len(lines) < 10 * _HEAD:
        return None
    numbers = [number for number, line in enumerate(lines[_HEAD:], _HEAD + 1) if line.strip()]
    try:
        head = _parse(lines[:_HEAD], is_list=False)
        tail = np.loadtxt(lines[_HEAD - 1 :], comments=None, ndmin=2) if numbers else np.empty((0, 0))
    except (ValueError, WeakFieldError):
        return None
    if head.rows[-1].line_number != _HEAD or tail.shape != (len(numbers) + 1, len(head.rows[-1].values)):
        return None
    return replace(head, rows=(*head.rows, *map(Row, numbers, map(tuple, tail[1:].tolist()))))


def _parse(lines: list[str], is_list: bool) -> Columns:
    bodies = [_COMMENT.split(line, maxsplit=1)[0].translate(_PLAIN).strip() for line in lines]
    split = _splitter([body for body in bodies if _NUMBER.match(body)], is_list)
    is_tabbed = not is_list and _is_tabbed(lines, bodies, split)
    grid = [split(body) for body in bodies]
    if is_tabbed:
        grid = [_tabbed_cells(line, cells) for line, cells in zip(lines, grid, strict=True)]
    grid = _without_remarks(list(map(_trimmed, grid)) if is_list else _with_gaps_filled(grid))
    return _columns(lines, grid, is_list)


def _columns(lines: list[str], grid: list[list[str]], is_list: bool) -> Columns:
    numbers = list(map(_leading_numbers, grid))
    width = max(numbers)
    heading: list[str] = []
    rows: list[Row] = []
    counts = stray = None
    for number, (line, cells) in enumerate(zip(lines, grid, strict=True), 1):
        if cells and numbers[number - 1] == len(cells):
            if stray:
                raise stray
            row = Row(number, tuple(float(cell.lower().replace("d", "e")) for cell in cells))
            if not (is_list or rows or counts) and _is_count_line(row, width):
                counts = row
            else:
                rows.append(row)
        elif _is_damaged_row(cells, width, bool(rows)):
            raise _not_numbers(number, cells)
        elif rows and cells:
            stray = stray or _not_numbers(number, cells)
        elif not rows and line.strip(" \t,;"):
            heading.append(line.strip())
    if not rows:
        raise WeakFieldError("it holds no rows of numbers.")
    return Columns(tuple(heading), tuple(rows), counts)


def _is_count_line(row: Row, width: int) -> bool:
    return len(row.values) <= 2 < width and all(value > 0 and value.is_integer() for value in row.values)


def _is_tabbed(lines: list[str], bodies: list[str], split: Callable[[str], list[str]]) -> bool:
    """Whether most rows have one tab between each two cells, so that two tabs enclose an empty one."""
    rows = [(line, body) for line, body in zip(lines[:_HEAD], bodies, strict=False) if _NUMBER.match(body)]
    return 2 * sum(0 < line.strip().count("\t") == len(split(body)) - 1 for line, body in rows) > len(rows)


def _tabbed_cells(line: str, cells: list[str]) -> list[str]:
    """The cells of a row, with the empty ones back in their places."""
    fields = _COMMENT.split(line, maxsplit=1)[0].translate(_PLAIN).split("\t")
    if sum(bool(field.strip()) for field in fields) != len(cells):
        return cells
    filled = iter(cells)
    return [next(filled) if field.strip() else "" for field in fields]


def _with_gaps_filled(grid: list[list[str]]) -> list[list[str]]:
    """A row of numbers that spans the table gets NaN in its empty cells."""
    trimmed = list(map(_trimmed, grid))
    rows = [n for n, cells in enumerate(trimmed) if len(cells) > 2 and _NUMBER.fullmatch(cells[0])]
    if not rows:
        return trimmed
    widest = max(rows, key=lambda n: len(trimmed[n]))
    start = next(n for n, cell in enumerate(grid[widest]) if cell.strip())
    width = _leading_numbers([cell or "nan" for cell in trimmed[widest]])  # remarks may follow
    for n in range(rows[0], len(grid)):
        cells = [cell.strip() for cell in grid[n][start : start + width]]
        if (
            "" in cells
            and any(cells)
            and len(cells) == width
            and _leading_numbers([*filter(None, cells)]) == width - cells.count("")
        ):
            trimmed[n] = _trimmed([cell or "nan" for cell in cells] + grid[n][start + width :])
    return trimmed


def _splitter(bodies: list[str], is_list: bool) -> Callable[[str], list[str]]:
    """Commas are decimal marks where something else parts the columns, and no number has a point."""
    if any(";" in body for body in bodies):
        return lambda body: body.replace(",", ".").split(";")
    words = [word for body in bodies for word in body.split()]
    commas = [word for word in words if "," in word]
    if commas and (is_list or len(words) > len(bodies)) and all(map(_DECIMAL_COMMA.fullmatch, commas)):
        return lambda body: body.replace(",", ".").split()
    if commas:
        return lambda body: body.split(",") if "," in body else body.split()
    return lambda body: body.split("|") if "|" in body else body.split()


def _trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones that a spreadsheet leaves at either end."""
    filled = [n for n, cell in enumerate(cells) if cell.strip()]
    return [cell.strip() for cell in cells[filled[0] : filled[-1] + 1]] if filled else []


def _leading_numbers(cells: list[str]) -> int:
    if all(map(_NUMBER.fullmatch, cells)):
        return len(cells)
    return next((n for n, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), len(cells))


def _without_remarks(grid: list[list[str]]) -> list[list[str]]:
    """Drop last columns of words, if most rows have them and none has a number there."""
    counts = [_leading_numbers(cells) for cells in grid]
    width = max(counts)
    tails = [cells[width:] for cells, count in zip(grid, counts, strict=True) if count]
    if 2 * sum(map(bool, tails)) <= len(tails) or any(
        _NUMERAL.match(cell) for tail in tails for cell in tail
    ):
        return grid
    return [cells[:width] for cells in grid]


def _is_damaged_row(cells: list[str], width: int, is_among_rows: bool) -> bool:
    """Tell a row with a bad cell, which must not be dropped, from a title such as '2024 quiet Sun'."""
    numerals = [bool(_NUMERAL.match(cell)) for cell in cells]
    if any(numerals[:1]):
        return is_among_rows or 2 * sum(numerals) > len(cells)
    return width > 2 and len(cells) >= width and all(numerals[1 - width :])


def _not_numbers(line_number: int, cells: list[str]) -> WeakFieldError:
    bad = next(cell for cell in cells if not _NUMBER.fullmatch(cell))
    found = f"{bad[:40]!r} is not a number" if bad else "a cell is empty"
    return WeakFieldError(f"line {line_number}: {found}. Mend it, or start the line with # to skip it.")
