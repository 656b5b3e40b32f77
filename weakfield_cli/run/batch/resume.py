"""Whether an existing output is the finished result of a run, and whether it may be replaced."""

import warnings
from pathlib import Path

from astropy.io import fits

from weakfield_cli.data.cube import Cube
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.atomic import write_errors
from weakfield_cli.output.checksum import WHOLE, fold, word_sum
from weakfield_cli.output.fitted_file import FITTED_CARD
from weakfield_cli.output.maps_file import opening_bytes
from weakfield_cli.output.provenance import input_digest, place_digest
from weakfield_cli.run.record import setup_digest
from weakfield_cli.util.errors import WeakFieldError

_HEADER_BYTES = 2880 * 64  # more than any primary header of ours


def finished_header(path: Path, cube: Cube, settings: Settings) -> fits.Header | None:
    """The primary header, if `path` is whole and was made from the same bytes, settings and code.

    None means that it may be replaced. A file that is not this input's maps is refused, as it would be lost.
    """
    if not path.exists() or _is_only_a_stump(path):
        return None
    header = maps_header(path)
    return (
        header
        if _is_current(path, header, cube, settings) and is_whole(path, header.get("NEXTEND"))
        else None
    )


def is_fitted_finished(path: Path, cube: Cube, settings: Settings) -> bool:
    """Likewise for a cube of fitted profiles."""
    return (
        path.exists()
        and _is_current(path, _own_header(path, FITTED_CARD), cube, settings)
        and is_whole(path, 1)
    )


def _is_current(path: Path, header: fits.Header, cube: Cube, settings: Settings) -> bool:
    same_bytes = header.get("WFDIGEST") == input_digest(cube.sources)
    if not (same_bytes or header.get("WFPLACE") == place_digest(cube.sources[0]) or settings.run.overwrite):
        raise WeakFieldError(
            f"{path} exists and was not made from this input by wf-invert. Use --overwrite to replace it, "
            "or choose another output."
        )
    return same_bytes and header.get("WFSETUP") == setup_digest(cube, settings)


def maps_header(path: Path) -> fits.Header:
    """The primary header of a maps file, even of one that is cut short; empty for any other file."""
    return _own_header(path, "WFFORMAT")


def _own_header(path: Path, kind_card: str) -> fits.Header:
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            header = fits.Header.fromstring(file.read(_HEADER_BYTES))
            return (
                header
                if header.get(kind_card) and header.get("WFPLACE") and header.get("WFDIGEST")
                else fits.Header()
            )
    except Exception:  # astropy meets other bytes with errors of every kind
        return fits.Header()


def _is_only_a_stump(path: Path) -> bool:
    """Whether the file is at most the first block of a maps file, as a power cut may leave."""
    with write_errors(path), path.open("rb") as file:
        start, opening = file.read(2881), opening_bytes()
    return len(start) <= 2880 and start[: len(opening)] == opening[: len(start)]


def is_whole(path: Path, maps: object) -> bool:
    """Every HDU is there, and together they sum to their checksums."""
    total = extensions = 0
    with path.open("rb") as handle:
        while chunk := handle.read(1024 * 2880):
            if len(chunk) % 2880:
                return False
            total += word_sum(chunk)
            extensions += sum(chunk.startswith(b"XTENSION= ", start) for start in range(0, len(chunk), 2880))
    return extensions == maps and fold(total) == WHOLE
