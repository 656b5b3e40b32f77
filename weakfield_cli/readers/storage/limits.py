"""Limits on size, far above real use, so that a damaged header is refused before anything is allocated."""

import math

from weakfield_cli.util.errors import WeakFieldError

MAX_BYTES = 2**40  # of one array, and of one inflated file
MAX_SIDE = 65_536  # pixels along x or y
MAX_PIXELS = 2**28  # of one frame
MAX_SAMPLES = 100_000  # along the wavelength axis
MAX_SPECTRUM_SAMPLES = 2_000_000  # of a single spectrum, such as a whole echelle's
MAX_STEPS = 100_000  # of a time series
MAX_AXES = 8
MAX_HDUS = 1_000
MAX_HEADER_BYTES = 2880 * 2_000  # 72 000 cards
MAX_LOADED_BYTES = 2**31  # of what cannot be streamed: an IDL save file, a table


def check(what: str, found: int, limit: int) -> None:
    if found > limit:
        raise WeakFieldError(f"{what} is {found:,}, above the limit of {limit:,}.")


def check_array(shape: tuple[int, ...], itemsize: int) -> int:
    """The size in bytes of an array that is within the limits."""
    size = math.prod(shape) * itemsize
    check(f"the size in bytes of an array of shape {shape}", size, MAX_BYTES)
    return size
