"""The quantities that a posterior is summarised in."""

from enum import IntEnum


class Quantity(IntEnum):
    """The rows of a pixel's summaries. Not every kernel has the last."""

    FILL, FLUX, BPAR, BPERP, INCL, BTOT, EMAG, AZIMUTH = range(8)


LEAST_FLUX_MODE = 0.01  # G. The flux's density diverges at 0, so its mode is sought from here up
