"""What each column of a text profile holds: by the titles if there are any, else by number and content."""

import re

import numpy as np

from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError

# "axis"; I, Q, U, V or N (null); σ before one of those, or alone for all; empty for a column of no use.
Roles = tuple[str, ...]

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
_AXIS = re.compile(r"wav|wl|wvl|lam|λ|Δλ|dl|delta|offset|vel|rv|x\b", re.IGNORECASE)
_ERROR = r"σ|sigma|sig|error|err|noise|unc|std|[esd]"
_STOKES = re.compile(rf"({_ERROR})?(?:stokes)?(intensity|null1?|n1|[iquvn])?(?:/ic?|/icont)?({_ERROR})?")
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])")


def find_roles(heading: tuple[str, ...], table: Floats) -> tuple[Roles, str]:
    """The roles, and the title of the wavelength column if it has one."""
    for line in reversed(heading[-20:]):
        titles = _titles(line[:2000], table.shape[1])
        roles = _by_titles(titles)
        if {"I", "V"} <= set(roles) and "axis" in roles:
            named = [role for role in roles if role]
            if len(set(named)) < len(named):
                raise WeakFieldError(f"two columns in '{line[:80]}' hold the same thing. Keep one.")
            return roles, titles[roles.index("axis")]
    roles = _by_content(table)
    named = list(dict.fromkeys(re.findall(r"\b[IQUV]\b", "".join(heading[-1:]))))
    if "V" in named and len(named) > 2 and named != [role for role in roles if role in ("I", "Q", "U", "V")]:
        raise WeakFieldError(
            f"the titles '{heading[-1][:80]}' do not fit its {table.shape[1]} columns of numbers. "
            "Give each column a title of one word."
        )
    return roles, ""


def _titles(line: str, count: int) -> list[str]:
    """One title a column, or none."""
    line = re.sub(
        r"^[#%!*/\s]*(columns?\s*:)?", "", line.replace('"', "").replace("'", ""), flags=re.IGNORECASE
    )
    line = _UNIT.sub(lambda unit: re.sub(r"\s", "", unit[1]), line)
    for separator in (r"[;\t,|]", r"\s{2,}", r"[\s;,|]+"):
        titles = [title.strip() for title in re.split(separator, line) if title.strip()]
        if len(titles) == count:
            return titles
    return []


def _by_titles(titles: list[str]) -> Roles:
    roles: list[str] = []
    for title in titles:
        bare = re.sub(
            r"[\s_()\[\]-]", "", title if re.search(r"\([IQUVN]\)", title) else _UNIT.sub("", title)
        )
        match = _STOKES.fullmatch(bare.lower())
        if _AXIS.match(title) or (not roles and re.fullmatch(r"v(\W*km.*)?", title)):
            roles.append("axis")
        elif match and match[2]:
            roles.append("σ" * bool(match[1] or match[3]) + match[2][0].upper())
        elif match and bare:  # plain errors belong to the column before them, unless they are the only ones
            is_only = title is titles[-1] and not any(role.startswith("σ") for role in roles)
            roles.append("σ" if is_only or not roles else "σ" + roles[-1])
        else:
            roles.append("")
    if roles and "axis" not in roles and not roles[0]:
        roles[0] = "axis"
    # A title that is not understood may name Stokes Q or U, so the content decides instead.
    return () if ("Q" in roles) != ("U" in roles) else tuple(roles)


def _by_content(table: Floats) -> Roles:
    """The first usual order in which just the error columns look like errors: positive and nearly level."""
    skipped = int(table.shape[1] > 3 and np.all(table[:, 0] == table[0, 0]))  # SIR begins with a line number
    columns = table.T[skipped:]
    is_level = [bool(0 < column.max() <= 10 * column.min() < np.inf) for column in columns]
    for order in map(str.split, _UNTITLED):
        if len(order) == len(columns) and all(
            is_level[n] if role.startswith("σ") else role != "V" or not is_level[n]
            for n, role in enumerate(order)
        ):
            return ("",) * skipped + tuple(order)
    raise WeakFieldError(
        f"it is not clear what its {table.shape[1]} columns hold. Title them in a line such as "
        "'# wavelength I Q U V' or '# wavelength I sigma_I V sigma_V'."
    )
