"""The units and the types of the maps."""

from .quantities import QUANTITIES

INTEGER_MAPS = ("FLAGS", "SOLVER")
# What wf-disambiguate adds. The components point up, south and west.
SOLAR_COMPONENTS = {"BR": "$B_r$", "BTHETA": r"$B_\theta$", "BPHI": r"$B_\phi$"}
DIRECTION_MAPS = ("AZIMUTH360", "AMBIGUITY")
SURE = 0.05  # the AMBIGUITY under which a direction is called sure
SOLAR_MAPS = tuple(
    f"{name}_{statistic}"
    for name in SOLAR_COMPONENTS
    for statistic in ("MEDIAN", "LO68", "HI68", "LO95", "HI95")
)
_UNITS = {name: quantity.unit for name, quantity in QUANTITIES.items()}
_UNITS |= dict.fromkeys(SOLAR_COMPONENTS, "G") | {"AZIMUTH360": "deg"}


def unit_of(name: str) -> str:
    return "bit" if name.endswith("_INFO") else _UNITS.get(name.split("_")[0], "")


def data_type(name: str) -> str:
    return "int32" if name in INTEGER_MAPS else "float32"
