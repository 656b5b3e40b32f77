"""Lossless tile compression of a map, as GZIP_2 in section 10 of the FITS standard.

astropy reads this, but writes it only at zlib's slowest level. On noisy floats that takes ten times as long
as the inversion, and gains nothing over the quickest.
"""

import gzip

import numpy as np

from weakfield_cli.data.cube import Card

_TILE_PIXELS = 2**16


def compress_image(raw: bytes, shape: tuple[int, int], bitpix: int) -> tuple[list[tuple[str, Card]], bytes]:
    """The structural cards and the unpadded data of the table that stands for a big-endian 32-bit image."""
    rows, columns = shape
    height = min(max(_TILE_PIXELS // columns, 1), rows)
    pixels = np.frombuffer(raw, np.uint8).reshape(-1, 4)
    tiles = [
        gzip.compress(pixels[start : start + height * columns].T.tobytes(), compresslevel=1, mtime=0)
        for start in range(0, len(pixels), height * columns)
    ]
    sizes = np.array([len(tile) for tile in tiles])
    descriptors = np.column_stack([sizes, np.cumsum(sizes) - sizes]).astype(">i4")
    table: dict[str, Card] = {
        "XTENSION": "BINTABLE",
        "BITPIX": 8,
        "NAXIS": 2,
        "NAXIS1": 8,
        "NAXIS2": len(tiles),
    }
    table |= {"PCOUNT": int(sizes.sum()), "GCOUNT": 1, "TFIELDS": 1}
    table |= {
        "TTYPE1": "COMPRESSED_DATA",
        "TFORM1": f"1PB({sizes.max()})",
        "ZIMAGE": True,
        "ZTENSION": "IMAGE",
    }
    table |= {"ZBITPIX": bitpix, "ZNAXIS": 2, "ZNAXIS1": columns, "ZNAXIS2": rows, "ZPCOUNT": 0, "ZGCOUNT": 1}
    table |= {"ZTILE1": columns, "ZTILE2": height, "ZCMPTYPE": "GZIP_2"}
    return list(
        (table | ({"ZQUANTIZ": "NONE"} if bitpix < 0 else {})).items()
    ), descriptors.tobytes() + b"".join(tiles)
