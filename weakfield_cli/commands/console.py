"""Printing on a console that has no Greek letters, as Windows gives to redirected output."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "wf-invert"
_SIGNS = {"∥": "par", "⊥": "perp", "√": "sqrt", "±": "+/-", "×": "x", "°": " deg", "″": " arcsec", "µ": "u"}


def spell_out_what_cannot_be_shown() -> None:
    codecs.register_error(_HANDLER, _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(sign: str) -> str:
    name = unicodedata.name(sign, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return _SIGNS.get(sign) or bare or sign.encode("ascii", "backslashreplace").decode()
