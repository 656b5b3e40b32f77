"""What the title of a column, or the name of an HDU or an array, says of the Stokes parameter in it."""

import re
from dataclasses import astuple, dataclass

_ERROR = r"σ|sigma|sig|errors?|err|noise|unc|std|[esd]"
_PARAMETER = r"intensity|null1?|n1|[iquvn]"
_DIVISOR = r"(?:/|over)(?:stokes)?(?P<by>i|ic|icont|icontinuum|i0|iqs|c|cont)"
_TITLE = re.compile(
    rf"(?P<before>{_ERROR})?(?:stokes|stk|st)?(?P<name>{_PARAMETER})?(?:{_DIVISOR})?(?P<after>{_ERROR})?"
)
_PERCENT = re.compile(r"(?:\bin\s*)?(?:%|per[ _]?cent|pct)|\b100\s*[*x×]|[*x×]\s*100\b", re.IGNORECASE)
_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_INNER_NAME = re.compile(r"[(\[]\s*(?:[IQUVN]|[IQUVN]?\s*/\s*I\w*)\s*[)\]]", re.IGNORECASE)


@dataclass(frozen=True)
class Scale:
    """How a polarised parameter is stored. None where nothing says."""

    fractional: bool | None = None  # divided by I at each wavelength
    percent: bool | None = None
    of_continuum: bool | None = None  # divided by the continuum

    def over(self, other: "Scale") -> "Scale":
        """What this leaves open, taken from `other`."""
        return Scale(*(b if a is None else a for a, b in zip(astuple(self), astuple(other), strict=True)))


def role_of(title: str) -> tuple[str, Scale]:
    """I, Q, U, V or N (null); σ before one of those, or alone; empty for any other title."""
    plain = _PERCENT.sub("", title)
    if not _INNER_NAME.search(plain):
        plain = _REMARK.sub("", plain)
    plain = re.sub(r"^([quvn])_(ic?)$", r"\1/\2", plain.strip().lower())
    match = _TITLE.fullmatch(re.sub(r"[\s_()\[\]{}$\\-]", "", plain))
    if not match:
        return "", Scale()
    role = "σ" * bool(match["before"] or match["after"]) + (match["name"] or "")[:1].upper()
    divisor = match["by"]
    percent = True if _PERCENT.search(title) else None
    return role, Scale(divisor == "i" if divisor else None, percent, divisor != "i" if divisor else None)


def parameter_of(name: str, unit: str = "") -> tuple[str, Scale]:
    """The letter of an array named as one Stokes parameter; empty for any other. IDL users write sv or vv."""
    role, scale = role_of(re.sub(r"^s(?=[iquv]$)|^([iquv])(?=\1$)", "", name.lower()))
    return (role, scale.over(scale_of_unit(unit))) if role in tuple("IQUV") else ("", Scale())


def scale_of_unit(unit: str) -> Scale:
    return Scale(percent=True) if _PERCENT.fullmatch(unit.strip()) else Scale()


def is_complete(letters: str) -> bool:
    return sorted(letters) in (sorted("IQUV"), sorted("IV"))
