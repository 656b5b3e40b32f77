"""The cards that say when, from where and with what a map was observed."""

import math
import re
from datetime import datetime, timedelta

import numpy as np

from weakfield_cli.data.cube import Card

from .cards import Cards, library_quiet

_NAMES = ("TELESCOP", "INSTRUME", "OBSRVTRY", "OBSERVER", "OBJECT")
_NUMBERS = (
    *("DSUN_OBS", "HGLN_OBS", "HGLT_OBS", "CRLN_OBS", "CRLT_OBS", "RSUN_REF", "RSUN_OBS", "RSUN_ARC"),
    *("OBS_VR", "OBS_VW", "OBS_VN", "SOLAR_B0"),
)
_TIME_SCALES = ("UTC", "TAI", "TT", "TDB", "UT1")
_NEAR_EARTH = re.compile(r"\b(SST|CRISP|CHROMIS|SUNRISE|IMAX|TUMAG|HINODE|SOLAR-B)")
_DATE = re.compile(r"(\d{4})[-./](\d\d)[-./](\d\d)(?:[T _](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?")
_DAY_FIRST = re.compile(r"(\d\d)/(\d\d)/(\d{4}),? *")  # as in TuMag's T_START
_MJD_ZERO = datetime(1858, 11, 17)
_ASTRONOMICAL_UNIT = 149_597_870_700.0  # m
_SOLAR_POLE = math.radians(286.13), math.radians(63.87)  # right ascension and declination (IAU)


def observer_cards(cards: Cards, time: datetime | None = None, near_earth: bool = False) -> dict[str, Card]:
    """`time` is that of one step of a series, and replaces the header's dates."""
    found: dict[str, Card] = {key: name for key in _NAMES if (name := _ascii(cards.text(key)))}
    found |= {key: value for key in _NUMBERS if (value := cards.number(key)) is not None}
    dates = {"OBS": time} if time else _dates(cards)
    for kind, date in dates.items():
        found[f"DATE-{kind}"] = date.isoformat(timespec="milliseconds")
        found[f"MJD-{kind}"] = _mjd(datetime.fromisoformat(str(found[f"DATE-{kind}"])))
    if dates and cards.text("TIMESYS").upper() in _TIME_SCALES:
        found["TIMESYS"] = cards.text("TIMESYS").upper()
    names = " ".join(cards.text(key) for key in _NAMES[:3]).upper()
    near_earth = near_earth or "OBSGEO-X" in cards or "FW2" in cards or bool(_NEAR_EARTH.search(names))
    if near_earth and dates and not {"HGLT_OBS", "CRLT_OBS"} & set(found):
        return earth_cards(dates["OBS"]) | found
    return found


def date_of(cards: Cards, *keys: str) -> datetime | None:
    """The first of these cards that holds a date. A day alone takes its time from TIME-OBS."""
    for key in keys:
        text = cards.text(key)
        if key == "T_START":
            text = _DAY_FIRST.sub(r"\3-\2-\1 ", text).strip()
        if key.endswith("OBS") and len(text) == 10 and (clock := cards.text("TIME-OBS")):
            text += f"T{clock}"
        if match := _DATE.fullmatch(text):
            year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
            try:
                return datetime(year, month, day, hour, minute) + timedelta(seconds=float(match[6] or 0))
            except (ValueError, OverflowError):
                continue
    return None


def _dates(cards: Cards) -> dict[str, datetime]:
    dates = {kind: date_of(cards, f"DATE-{kind}") for kind in ("BEG", "AVG", "END")}
    observed = date_of(cards, "DATE-OBS", "DATE_OBS", "DATE-BEG", "DATE-AVG", "T_START")
    return {"OBS": observed} | {kind: date for kind, date in dates.items() if date} if observed else {}


def _mjd(date: datetime) -> float:
    return (date - _MJD_ZERO) / timedelta(days=1)


def _ascii(text: str) -> str:
    escaped = re.sub(r"[\x00-\x1f\x7f]", " ", text).encode("ascii", "backslashreplace").decode()
    return escaped.replace("'", "")[:68].strip(" &")


def earth_cards(date: datetime) -> dict[str, Card]:
    """Where the Earth is. Seen from the Sun, the ground, a balloon and a low orbit lie within 10″."""
    import erfa  # type: ignore[import-untyped]

    with library_quiet():
        position = erfa.epv00(2400000.5, _mjd(date))[0]["p"]
    distance = float(np.linalg.norm(position))
    latitude = math.degrees(math.asin(erfa.s2c(*_SOLAR_POLE) @ position / distance))
    return {"DSUN_OBS": distance * _ASTRONOMICAL_UNIT, "HGLN_OBS": 0.0, "HGLT_OBS": latitude}
