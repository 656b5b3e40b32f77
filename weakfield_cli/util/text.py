"""The one place where bytes become text: encodings, line ends and a limit on size."""

import codecs
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from .errors import UsageError, WeakFieldError

MAX_TEXT_BYTES = 32 * 2**20
MAX_TOML_BYTES = 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unreadable(path: Path, error: OSError) -> WeakFieldError:
    if isinstance(error, FileNotFoundError):
        return WeakFieldError(f"{path}: no such file.")
    return WeakFieldError(f"{path} cannot be read: {error.strerror or error}.")


def decode(raw: bytes) -> str | None:
    """The text in `raw` with plain line ends, or None if it is not text."""
    encoding = _unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every code page, so a wrong guess touches only comments and names.
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if "\0" in text:
        return None
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.rstrip("\x1a"))


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(raw) > limit:
        raise WeakFieldError(f"{path} is larger than {limit // 2**20} MiB, the limit for such a text file.")
    if (text := decode(raw)) is None:
        raise WeakFieldError(f"{path} is not a text file. Save it as plain text.")
    return text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        curly = any(quote in text for quote in "“”‘’")
        fix = "Use straight quotes." if curly else 'Write one key a line, as noise = 1e-3 or line = "fe5250".'
        raise UsageError(f"{path} is not valid TOML: {error}. {fix}") from None


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2], raw[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    return "utf-8"


def spreadsheet_text(text: str) -> str:
    """As a cell that no spreadsheet takes for a formula."""
    text = text.encode("utf-8", "backslashreplace").decode()
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
