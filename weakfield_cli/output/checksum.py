"""FITS checksums, built up block by block so that a map is never held or read back whole."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
from astropy.io import fits

_PUNCTUATION = frozenset(b":;<=>?@[\\]^_`")
WHOLE = 0xFFFFFFFF  # the sum of an HDU whose CHECKSUM is right


def fold(total: int) -> int:
    """A plain sum of 32-bit words, as their ones' complement sum."""
    while total > WHOLE:
        total = (total & WHOLE) + (total >> 32)
    return total


def word_sum(data: bytes) -> int:
    return int(np.frombuffer(data, ">u4").sum(dtype=np.uint64))


def stretch_sum(file: BinaryIO, start: int, size: int) -> int:
    """The ones' complement sum of whole words of a file."""
    file.seek(start)
    total = 0
    while size > 0 and (chunk := file.read(min(size, 2880 * 1024))):
        total, size = total + word_sum(chunk[: len(chunk) // 4 * 4]), size - len(chunk)
    return fold(total)


def failed_checksums(path: Path) -> list[str]:
    """The names of the HDUs that have a CHECKSUM, and do not sum to it."""
    with path.open("rb") as file, fits.open(file, memmap=False, disable_image_compression=True) as hdus:
        places = [(hdu.name, hdu.fileinfo()) for hdu in hdus if "CHECKSUM" in hdu.header]
        return [
            name
            for name, at in places
            if stretch_sum(at["file"], at["hdrLoc"], at["datLoc"] + at["datSpan"] - at["hdrLoc"]) != WHOLE
        ]


def sealed(cards: str, data_sum: int, blank_cards: int = 0) -> bytes:
    """A whole header: `cards`, then DATASUM, CHECKSUM, any blank cards, and END."""

    def header(checksum: str) -> bytes:
        sums = f"DATASUM = '{fold(data_sum):<8}'".ljust(80) + f"CHECKSUM= '{checksum}'".ljust(80)
        text = cards + sums + " " * 80 * blank_cards + "END"
        return (text + " " * (-len(text) % 2880)).encode("ascii")

    return header(_encode(WHOLE - fold(word_sum(header("0" * 16)) + data_sum)))


def _encode(value: int) -> str:
    """Sixteen letters and digits that add `value` to a sum, by appendix J of the FITS standard."""
    columns = []
    for byte in value.to_bytes(4, "big"):
        quarter = ord("0") + byte // 4
        parts = [quarter + byte % 4, quarter, quarter, quarter]
        for i in (0, 2):
            while parts[i] in _PUNCTUATION or parts[i + 1] in _PUNCTUATION:
                parts[i], parts[i + 1] = parts[i] + 1, parts[i + 1] - 1
        columns.append(parts)
    text = "".join(chr(column[i]) for i in range(4) for column in columns)
    return text[-1] + text[:-1]  # the value starts one byte before a word does
