"""The quantities that maps show, and their units."""

QUANTITIES = ("FILL", "BPAR", "BPERP", "AZIMUTH", "FLUX", "INCL", "BTOT", "EMAG")
TRANSVERSE_QUANTITIES = ("BPERP", "AZIMUTH", "INCL", "BTOT", "EMAG")
_UNITS = {"FILL": "", "INCL": "deg", "AZIMUTH": "deg", "EMAG": "erg cm-3", "VLOS": "km s-1"} | dict.fromkeys(
    ("BPAR", "BPERP", "BTOT", "FLUX"), "G"
)


INTEGER_MAPS = ("FLAGS", "SOLVER")


def unit_of(name: str) -> str:
    return "bit" if name.endswith("_INFO") else _UNITS.get(name.split("_")[0], "")


MIRRORED = {"FLUX": 0.0, "BPAR": 0.0, "INCL": 180.0}  # when V changes sign, each becomes this less itself


def data_type(name: str) -> str:
    return "int32" if name in INTEGER_MAPS else "float32"
