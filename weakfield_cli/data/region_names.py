"""The names and the units of a region's means."""

from typing import NamedTuple


class Described(NamedTuple):
    unit: str
    title: str


DESCRIBED = {
    "NET_FLUX": Described("G", "Net flux"),
    "UNSIGNED_FLUX": Described("G", "Unsigned flux"),
    "BPERP": Described("G", "Transverse field"),
    "EMAG": Described("erg cm-3", "Magnetic energy"),
    "NET_FLUX_MX": Described("Mx", "Total net flux"),
    "UNSIGNED_FLUX_MX": Described("Mx", "Total unsigned flux"),
}
TOTALS = {
    "NET_FLUX_MX": "NET_FLUX",
    "UNSIGNED_FLUX_MX": "UNSIGNED_FLUX",
}  # and the mean that each is made from
STATISTICS = ("BEST", "LO95", "HI95")
