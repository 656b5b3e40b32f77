"""The primary header: what made a maps file, from what, and how it turned out."""

import datetime
import functools
import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from astropy.io import fits

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.flags import MEANINGS, Flag, Tally
from weakfield_cli.util.threads import check_for_stop
from weakfield_cli.util.version import __version__

from .maps_file import FORMAT

VECTOR_CARD = "WFVECTOR"
_MOST_WARNINGS = 99  # a keyword has eight letters


@dataclass(frozen=True)
class Provenance:
    cube: Cube
    settings: Mapping[str, Any]  # all that shaped the maps, with what the file and the data decided
    setup_digest: str
    maps: int  # how many there are
    warnings: tuple[str, ...]


def primary_header(provenance: Provenance, tally: Tally, digest: str) -> fits.Header:
    cube = provenance.cube
    name = cube.sources[0].name if cube.sources else "(array)"
    return fits.Header(
        [
            ("WFFORMAT", FORMAT, "version of the maps format"),
            ("NEXTEND", provenance.maps, "number of maps"),
            ("DATE", _now(), "when this file was made, UTC"),
            ("LONGSTRN", "OGIP 1.0", "long strings go on in CONTINUE cards"),
            ("WFSOURCE", _ascii(name)),
            ("WFNAME", _ascii(cube.name)),
            ("WFDIGEST", digest, "of the input files' bytes"),
            ("WFPLACE", place_digest(*cube.sources[:1]), "of the input's path"),
            ("WFSETUP", provenance.setup_digest, "of the code and settings"),
            ("PRSTEP1", "STOKES-INVERSION", "processing step"),
            ("PRPROC1", "wf-invert", "Bayesian weak-field inference"),
            ("PRPVER1", __version__, "its version"),
            ("PRPARA1", to_json(provenance.settings)),
            ("WFPIXELS", tally.pixels, "pixels in a map"),
            ("WFDETECT", tally.detected, "pixels with LOG_BAYES > 5"),
            ("WFSTRONG", tally.strong, "pixels with the Milne-Eddington solver"),
            *(
                (f"WFFLAG{flag.value}", tally.flagged[flag], f"pixels flagged: {MEANINGS[flag]}")
                for flag in Flag
            ),
            *((f"WFWARN{n}", _ascii(text)) for n, text in enumerate(provenance.warnings[:_MOST_WARNINGS], 1)),
        ]
    )


def tally_of(header: fits.Header) -> Tally:
    flagged = {flag: header[f"WFFLAG{flag.value}"] for flag in Flag}
    return Tally(header["WFPIXELS"], header["WFDETECT"], flagged, header["WFSTRONG"])


def vector_header(
    before: fits.Header, maps: int, settings: Mapping[str, Any], digest: str, warnings: Sequence[str]
) -> fits.Header:
    """The primary header of some maps, with a disambiguation as their second step."""
    header = fits.Header(
        [card for card in before.copy().cards if card.keyword and card.keyword[:6] != "WFVWAR"]
    )
    header.update({"NEXTEND": maps, "DATE": _now(), "PRSTEP2": "AZIMUTH-DISAMBIGUATION"})
    header.update({"PRPROC2": "wf-disambiguate", "PRPVER2": __version__, "PRPARA2": to_json(settings)})
    header[VECTOR_CARD] = digest, "of its input, code and options"
    header.update({f"WFVWAR{n}": _ascii(text) for n, text in enumerate(warnings[:_MOST_WARNINGS], 1)})
    return header


def settings_of(header: fits.Header) -> dict[str, Any]:
    return json.loads(header["PRPARA1"])


def warnings_of(header: fits.Header, of_inversion: bool = True) -> tuple[str, ...]:
    """Those of the inversion, and then those of the disambiguation."""
    texts = [*header["WFWARN*"].values()] * of_inversion + [*header["WFVWAR*"].values()]
    return tuple(text.encode().decode("unicode_escape") for text in texts)


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")


def to_json(value: Any) -> str:
    """Strict JSON in ASCII. It has no blanks or quotes that splitting over cards could lose or double."""
    text = json.dumps(_finite(value), separators=(",", ":"))
    return text.replace(" ", r"\u0020").replace("'", r"\u0027").replace("&", r"\u0026")


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _ascii(name: str) -> str:
    escaped = name.encode("unicode_escape").decode("ascii")
    return escaped.replace("'", r"\x27").replace("&", r"\x26")


def short_digest(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:32]


def place_digest(path: Path | None = None) -> str:
    return short_digest(os.fsencode(path.resolve()) if path else b"")


def input_digest(sources: Iterable[Path]) -> str:
    states = [(path, path.stat()) for path in sources]
    return short_digest(
        b"".join(_file_digest(path, s.st_ino, s.st_size, s.st_ctime_ns) for path, s in states)
    )


@functools.lru_cache(maxsize=8)  # the steps of a time series share a file
def _file_digest(path: Path, *_state: int) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as handle:
        while chunk := handle.read(2**22):
            check_for_stop()
            digest.update(chunk)
    return digest.digest()
