"""Whether an existing output is the finished result of a run."""

import warnings
from pathlib import Path

from astropy.io import fits

from weakfield_cli.data.cube import Cube
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.checksum import WHOLE, fold, word_sum
from weakfield_cli.output.provenance import input_digest, place_digest
from weakfield_cli.run.record import setup_digest
from weakfield_cli.util.errors import WeakFieldError


def finished_header(path: Path, cube: Cube, settings: Settings) -> fits.Header | None:
    """The primary header, if `path` is whole and was made from the same bytes with the same settings.

    None means that it may be replaced. A file that is not this input's maps is refused, as it would be lost.
    """
    with warnings.catch_warnings(action="ignore"):
        try:
            header = fits.getheader(path)
            digests = [header.get(key) for key in ("WFDIGEST", "WFPLACE", "WFSETUP")]
        except Exception:  # missing, or damaged in any way
            return None
        same_bytes = digests[0] == input_digest(cube)
        if not (same_bytes or digests[1] == place_digest(cube) or settings.run.overwrite):
            raise WeakFieldError(
                f"{path} exists and was not made from this input. Use --overwrite to replace it, or choose "
                "another output."
            )
        is_current = same_bytes and digests[2] == setup_digest(cube, settings)
        return header if is_current and _is_whole(path, header.get("NEXTEND")) else None


def _is_whole(path: Path, maps: object) -> bool:
    """Every HDU is there, and together they sum to their checksums."""
    total = extensions = 0
    with path.open("rb") as handle:
        while chunk := handle.read(1024 * 2880):
            if len(chunk) % 2880:
                return False
            total += word_sum(chunk)
            extensions += sum(chunk.startswith(b"XTENSION= ", start) for start in range(0, len(chunk), 2880))
    return extensions == maps and fold(total) == WHOLE
