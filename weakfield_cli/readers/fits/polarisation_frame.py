"""Where +Q points and which way it turns to +U, from SOLARNET's POLCCONV and POLCANGL."""

import re
from typing import NamedTuple

from weakfield_cli.util.errors import warn

from .cards import Cards

_CONVENTION = re.compile(r"\(?([+-]?HPL[TN]),([+-]?HPL[TN]),([+-]?)HPRZ\)?")
_FROM_NORTH = {"HPLT": 0, "-HPLN": 90, "-HPLT": 180, "HPLN": 270}  # degrees, counter-clockwise


class PolarisationFrame(NamedTuple):
    sense: str  # "ccw" or "cw", as the observer sees it
    q_from_north: float | None  # degrees in [0, 180), counter-clockwise; None if POLCANGL is damaged

    def describe(self) -> str:
        turn = "clockwise" if self.sense == "cw" else "counter-clockwise"
        north = (
            ""
            if self.q_from_north is None
            else f"; --azimuth-offset {self.q_from_north:g} counts azimuths from solar north"
        )
        return f"By POLCCONV, +Q turns {turn} to +U{north}."


def polarisation_frame(cards: Cards) -> PolarisationFrame | None:
    if not (stated := cards.text("POLCCONV")):
        return None
    match = _CONVENTION.fullmatch(stated.upper().replace(" ", ""))
    if not match or match[1][-4:] == match[2][-4:]:
        warn(f"POLCCONV = '{stated}' is not understood. Check --azimuth-sense and --azimuth-offset.")
        return None
    first, second = (_FROM_NORTH[axis.lstrip("+")] for axis in match.group(1, 2))
    turn = -1 if match[3] == "-" else 1
    if (second - first - 90 * turn) % 360:
        warn(f"POLCCONV = '{stated}' is not right-handed. Its third axis is believed: check --azimuth-sense.")
    angle = cards.number("POLCANGL") if cards.text("POLCANGL") else 0.0
    return PolarisationFrame(
        "ccw" if turn > 0 else "cw", None if angle is None else (first + turn * angle) % 180
    )
