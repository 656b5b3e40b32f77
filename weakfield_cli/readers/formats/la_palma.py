"""La Palma cubes (.fcube, .icube): 512 bytes of text, then raw (scan, Stokes, wavelength, y, x)."""

import re

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import FilePixels
from weakfield_cli.util.errors import UsageError, WeakFieldError

_HEADER_BYTES = 512
_IDL_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2"}


def recognises(content: FileBytes) -> bool:
    return bool(re.search(rb"datatype\s*=", content.read(0, _HEADER_BYTES), re.IGNORECASE))


def read(name: str, content: FileBytes, options: ReadOptions) -> Source:
    header = content.read(0, _HEADER_BYTES).decode("latin-1").lower()
    if re.search(r"[._]sp\.[fi]cube", content.path.name):
        raise WeakFieldError("this is the transposed (_sp) copy of a La Palma cube. Give the image cube.")
    planes = _count(header, "ns") if re.search(r"\bns\s*=", header) else 1
    if planes == 1:
        raise WeakFieldError(
            "its header names no Stokes axis: it holds intensity only, which shows no field."
        )
    height, width, frames = (_count(header, key) for key in ("ny", "nx", "nt"))
    samples = _samples(options, frames // planes)
    if frames % (planes * samples):
        raise UsageError(
            f"its {frames} frames are no whole number of scans of {planes} Stokes parameters and {samples} "
            "wavelengths. Check --wavelengths or --offsets."
        )
    shape = (frames // (planes * samples), planes, samples, height, width)
    letters = re.search(r"stokes\s*=\s*\[([iquv, ]*)\]", header)
    return Source(
        name,
        (content.path,),
        FilePixels(content, _HEADER_BYTES, shape, _dtype(header)),
        "La Palma cube",
        axes=dict(enumerate(("time", "stokes", "wave", "y", "x"))),
        stokes=re.sub("[, ]", "", letters[1]).upper() if letters else None,
    )


def _count(header: str, key: str) -> int:
    match = re.search(rf"\b{key}\s*=\s*([0-9]+)(?![\w.])", header)
    if not match or int(match[1]) == 0:
        raise WeakFieldError(f"the La Palma header is damaged: {key}= is missing, or is not a count.")
    return int(match[1])


def _dtype(header: str) -> np.dtype:
    code, endian = _count(header, "datatype"), re.search(r"\bendian\s*=\s*([lb])", header)
    if code not in _IDL_TYPES:
        raise WeakFieldError(
            f"the La Palma header has datatype={code}, which is no IDL type of real numbers."
        )
    if not endian:
        raise WeakFieldError("the La Palma header is damaged: it has neither endian=l nor endian=b.")
    return np.dtype({"l": "<", "b": ">"}[endian[1]] + _IDL_TYPES[code])


def _samples(options: ReadOptions, most: int) -> int:
    if spectral_axis := wavelengths.from_options(options):
        return len(spectral_axis.values)
    if options.instrument and (offsets := catalog.find_preset(options.instrument).offsets):
        return len(offsets)
    raise UsageError(
        f"a La Palma cube holds no wavelengths, only {most} frames a Stokes parameter. "
        "Give --wavelengths FILE, or --offsets with --line."
    )
