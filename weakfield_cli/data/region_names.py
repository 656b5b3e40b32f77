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
# Each total, and the mean that it is made from.
TOTALS = {"NET_FLUX_MX": "NET_FLUX", "UNSIGNED_FLUX_MX": "UNSIGNED_FLUX"}
STATISTICS = ("BEST", "LO95", "HI95")
