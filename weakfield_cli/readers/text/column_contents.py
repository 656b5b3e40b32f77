"""What each column of a profile holds where no title says: by their number, and by what is in them."""

import numpy as np

from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError, warn

from .column_titles import Roles

SPECTRUM: Roles = ("axis", "I", "V", "N", "", "σ")  # a reduced spectrum in Donati's format, with two nulls
LSD: Roles = ("axis", "I", "σI", "V", "σV", "N", "σN")

_UNTITLED = (
    "axis I",
    "axis I V",
    "axis I V σV",
    "axis I σI V σV",
    "axis I V σI σV",
    "axis I Q U V",
    "axis I Q U V σ",
    "axis I σI V σV N σN",
    "axis I Q U V σQ σU σV",
    "axis I σI Q σQ U σU V σV",
    "axis I Q U V σI σQ σU σV",
)
# Stellar files that look the same, with V and two nulls in the place of Q, U and V.
_STELLAR = {"axis I Q U V σ": SPECTRUM, "axis I σI Q σQ U σU V σV": (*LSD, "", "")}
_SIGNIFICANT = 5.0
_ECHELLE_ROWS = 1000
_LONGEST_NANOMETRES = 2500


def roles_by_content(table: Floats, stokes: str | None) -> Roles:
    """The first usual order in which just the error columns look like errors: positive and nearly level.

    `stokes` is the order of the Stokes parameters, if the user has given it.
    """
    table = _complete_rows(table)
    skipped = int(table.shape[1] > 3 and np.all(table[:, 0] == table[0, 0]))  # SIR begins with a line number
    columns = table.T[skipped:]
    for order in _UNTITLED:
        roles = reordered(tuple(order.split()), stokes)
        if len(roles) == len(columns) and all(map(_fits, roles, columns)):
            if order in _STELLAR and len(stokes or "") != 4 and not skipped and _is_stellar(columns, roles):
                return _STELLAR[order]
            return ("",) * skipped + roles
    raise WeakFieldError(
        f"it is not clear what its {table.shape[1]} columns hold. Title them in a line such as "
        "'# wavelength I Q U V' or '# wavelength I sigma_I V sigma_V'."
    )


def reordered(roles: Roles, stokes: str | None) -> Roles:
    """With the Stokes parameters, and their errors, in that order; unchanged if their numbers differ."""
    present = "".join(role for role in roles if role in tuple("IQUV"))
    if stokes is None or len(stokes) != len(present):
        return roles
    return tuple(role.translate(str.maketrans(present, stokes)) for role in roles)


def _complete_rows(table: Floats) -> Floats:
    finite = np.isfinite(table)
    complete = finite[:, finite.any(axis=0)].all(axis=1)
    return table[complete] if complete.any() else table


def _fits(role: str, column: Floats) -> bool:
    if role.startswith("σ") and len(column) >= _ECHELLE_ROWS:  # errors soar at the ends of echelle orders
        return bool(column.min() > 0)
    is_level = bool(0 < column.max() <= 10 * column.min() < np.inf)
    return is_level if role.startswith("σ") else role != "V" or not is_level


def _is_stellar(columns: Floats, roles: Roles) -> bool:
    """Circular polarisation follows dI/dλ, and a null holds no signal."""
    data = dict(zip(roles, columns, strict=True))
    errors = data.get("σV", data.get("σ"))
    slope = np.gradient(data["I"]) / errors
    first, second, last = (data[letter] / errors for letter in "QUV")
    first_signal, last_signal = (abs(it @ slope) / np.linalg.norm(slope) for it in (first, last))
    has_nulls = max(np.mean(second**2), np.mean(last**2)) < 1.2 + _SIGNIFICANT * (2 / len(last)) ** 0.5
    is_long = len(last) >= _ECHELLE_ROWS and 0 < data["axis"].min() < _LONGEST_NANOMETRES
    if first_signal > max(_SIGNIFICANT, 3 * last_signal) and (has_nulls or is_long):
        if not is_long:
            _warn_of_guess()
        return True
    if is_long and last_signal < _SIGNIFICANT:
        _warn_of_guess()
        return True
    return False


def _warn_of_guess() -> None:
    warn(
        "The columns have no titles, and are taken for V and two nulls, as in a stellar spectrum. "
        "If they are Q, U and V, title them or give --stokes IQUV."
    )
