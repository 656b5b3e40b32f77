"""The quantities that have a posterior. Options, solvers, maps and figures all read this one table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

_BOTH = ("BPAR", "BPERP")


@dataclass(frozen=True)
class Quantity:
    """It is `factor` × `variable` ^ `power`, where the variable is one whose marginal the solvers give."""

    unit: str
    symbol: str  # for figures
    variable: str
    power: float = 1.0
    factor: float = 1.0
    # At a fixed f, it is also this variable times that power of f.
    at_fixed_fill: tuple[str, float] | None = None
    mirror: float | None = None  # when V changes sign, it becomes this less itself
    needs_linear: bool = True  # whether V alone says nothing of it
    # It is only the prior's where all these components are. A flux near 0 is a measurement, so it has none.
    rests_on: tuple[str, ...] = ()
    is_of_line: bool = False  # whether it describes the line, and not the field
    is_default: bool = True
    is_late: bool = False  # its maps come last in a file, so that older ones keep their HDU numbers

    def source(self, fill: float | None) -> tuple[str, float]:
        """The marginal that serves at this f, or with f free; and the factor from it to the variable."""
        if fill is None or self.at_fixed_fill is None:
            return self.variable, 1.0
        return self.at_fixed_fill[0], fill ** self.at_fixed_fill[1]

    def of(self, values: Any) -> Any:
        """From values of its variable."""
        return values if self.is_variable else self.factor * values**self.power

    def in_variable(self, values: Any) -> Any:
        return values if self.is_variable else (values / self.factor) ** (1 / self.power)

    @property
    def is_variable(self) -> bool:
        return self.power == self.factor == 1


def _of_line(symbol: str, variable: str) -> Quantity:
    return Quantity(
        "km s-1", symbol, variable, needs_linear=False, is_of_line=True, is_default=False, is_late=True
    )


QUANTITIES = {
    "FILL": Quantity("", "$f$", "FILL", needs_linear=False, rests_on=_BOTH),
    "BPAR": Quantity("G", r"$B_\parallel$", "BPAR", mirror=0.0, needs_linear=False, rests_on=("BPAR",)),
    "BPERP": Quantity("G", r"$B_\perp$", "BPERP", rests_on=("BPERP",)),
    "AZIMUTH": Quantity("deg", "Azimuth", "AZIMUTH", rests_on=("BPERP",)),
    "FLUX": Quantity(
        "G", r"Flux $f\,B_\parallel$", "FLUX", at_fixed_fill=("BPAR", 1.0), mirror=0.0, needs_linear=False
    ),
    "INCL": Quantity("deg", "Inclination", "INCL", mirror=180.0, rests_on=("BPERP",)),
    "BTOT": Quantity("G", "$B$", "BTOT", rests_on=_BOTH),
    "EMAG": Quantity(
        "erg cm-3", r"$B^2/8\pi$", "BTOT", power=2, factor=1 / (8 * math.pi), rests_on=_BOTH, is_default=False
    ),
    "TRANSVERSE": Quantity(
        "G",
        r"$\sqrt{f}\,B_\perp$",
        "TRANSVERSE",
        at_fixed_fill=("BPERP", 0.5),
        rests_on=("BPERP",),
        is_late=True,
    ),
    "VLOS": _of_line(r"$v_\mathrm{LOS}$", "VLOS"),
    "WIDTH": _of_line("Doppler width", "WIDTH"),
}


def variables_of(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(QUANTITIES[name].variable for name in names))


def variables_at(fill: Any, bpar: Any, bperp: Any) -> dict[str, Any]:
    """The value of every variable but the azimuth, from arrays of the field."""
    import numpy as np  # the options read this module, and --help must not wait for NumPy

    return {
        "FILL": fill * np.ones_like(bpar),
        "BPAR": bpar,
        "BPERP": bperp,
        "FLUX": fill * bpar,
        "TRANSVERSE": np.sqrt(fill) * bperp,
        "INCL": np.degrees(np.arctan2(bperp, bpar)),
        "BTOT": np.hypot(bpar, bperp),
    }
