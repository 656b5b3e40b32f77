"""Whether an existing output is the finished result of a run."""

import warnings
from pathlib import Path

from astropy.io import fits

from ..cube import Cube
from ..errors import WeakFieldError
from ..settings import Settings
from .checksum import WHOLE, fold, word_sum
from .provenance import input_digest, place_digest, setup_digest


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
        if not (same_bytes or digests[1] == place_digest(cube) or settings.overwrite):
            raise WeakFieldError(
                f"{path} exists and was not made from this input. Use --overwrite to replace it, or choose "
                "another output."
            )
        return (
            header if same_bytes and digests[2] == setup_digest(cube, settings) and _is_whole(path) else None
        )


def _is_whole(path: Path) -> bool:
    """Every HDU is there, and each sums to its checksum."""
    try:
        with fits.open(path, disable_image_compression=True) as hdus:
            places = [hdus.fileinfo(i) for i in range(len(hdus))]
            if len(hdus) != hdus[0].header["NEXTEND"] + 1:
                return False
    except Exception:
        return False
    if places[-1]["datLoc"] + places[-1]["datSpan"] != path.stat().st_size:
        return False
    with path.open("rb") as handle:
        for place in places:
            total, end = 0, place["datLoc"] + place["datSpan"]
            for start in range(place["hdrLoc"], end, 2**22):
                total += word_sum(handle.read(min(2**22, end - start)))
            if fold(total) != WHOLE:
                return False
    return True
