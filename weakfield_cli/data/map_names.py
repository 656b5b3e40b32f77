"""The units and the types of the maps."""

from .quantities import QUANTITIES

INTEGER_MAPS = ("FLAGS", "SOLVER")
_UNITS = {name: quantity.unit for name, quantity in QUANTITIES.items()}


def unit_of(name: str) -> str:
    return "bit" if name.endswith("_INFO") else _UNITS.get(name.split("_")[0], "")


def data_type(name: str) -> str:
    return "int32" if name in INTEGER_MAPS else "float32"
