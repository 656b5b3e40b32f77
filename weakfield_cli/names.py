"""Which maps a run gives, and their units."""

from .errors import UsageError
from .settings import QUANTITIES, TRANSVERSE_QUANTITIES, Settings

_UNITS = {"FILL": "", "INCL": "deg", "AZIMUTH": "deg", "EMAG": "erg cm-3", "VLOS": "km s-1"} | dict.fromkeys(
    ("BPAR", "BPERP", "BTOT", "FLUX"), "G"
)
# The statistics that only some quantities have.
_HOLDERS = {"ML": ("FLUX", "BPAR", "BPERP", "AZIMUTH"), "INFO": ("BPAR", "BPERP")}


def unit_of(name: str) -> str:
    return "bit" if name.endswith("_INFO") else _UNITS.get(name.split("_")[0], "")


def inferred_quantities(settings: Settings, longitudinal: bool) -> tuple[str, ...]:
    missing = dict.fromkeys(TRANSVERSE_QUANTITIES if longitudinal else (), "V alone says nothing of it")
    if settings.fill is not None:
        missing["FILL"] = "--fill fixes it"
    for quantity in settings.quantities or ():
        if quantity in missing:
            raise UsageError(
                f"{quantity} is not inferred: {missing[quantity]}. Leave it out of --quantities."
            )
    return tuple(q for q in QUANTITIES if q not in missing)


def statistic_maps(settings: Settings, longitudinal: bool) -> list[tuple[str, str]]:
    """The (quantity, statistic) of each map asked for."""
    inferred = inferred_quantities(settings, longitudinal)
    quantities = dict.fromkeys(settings.quantities or (q for q in inferred if q != "EMAG"))
    statistics = dict.fromkeys(settings.statistics or ("MMAP", "MEDIAN", *settings.bounds))
    pairs = [(q, s) for q in quantities for s in statistics if q in _HOLDERS.get(s, QUANTITIES)]
    if ("FLUX", "ML") in pairs:
        pairs.insert(pairs.index(("FLUX", "ML")) + 1, ("FLUX", "ML_ERR"))
    if not pairs:
        raise UsageError(
            f"None of {', '.join(quantities)} has any of {', '.join(statistics)}. "
            "Change --quantities or --statistics."
        )
    return pairs
