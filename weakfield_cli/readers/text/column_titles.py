"""What each column of a profile holds, by its title."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from weakfield_cli.readers.stokes_names import Scale, role_of
from weakfield_cli.util.errors import WeakFieldError

# "axis"; I, Q, U, V or N (null); σ before one of those, or alone for all; empty for a column of no use.
Roles = tuple[str, ...]

_AXIS = re.compile(r"wav|wl|wvl|lam|λ|Δλ|dl|delta|offset|vel|rv|x\b", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\]|(?:\bin\s+)?%)")
_RATIO = re.compile(r"\b[QUV]\s*/\s*I\b|\b[QUV]\b.*(?:%|per ?cent)")


@dataclass(frozen=True)
class Layout:
    roles: Roles
    axis_title: str = ""
    scales: Mapping[str, Scale] = field(default_factory=dict)  # by role


def layout_in_heading(heading: tuple[str, ...], count: int) -> Layout | None:
    """From the last line above the numbers that gives each of `count` columns a title."""
    for line in reversed(heading[-20:]):
        for titles in _titles(line[:2000], count):
            if layout := layout_of_titles(titles):
                return layout
    return None


def layout_of_titles(titles: list[str]) -> Layout | None:
    roles, scales = _by_titles(titles)
    if not {"axis", "I", "V"} <= set(roles):
        return None
    named = [role for role in roles if role]
    if len(set(named)) < len(named):
        raise WeakFieldError(f"two columns in '{' '.join(titles)[:80]}' hold the same thing. Keep one.")
    return Layout(roles, titles[roles.index("axis")], dict(zip(roles, scales, strict=True)))


def check_heading(heading: tuple[str, ...], roles: Roles) -> None:
    """A heading that gave no titles must not contradict what the columns are taken for."""
    line = "".join(heading[-1:])
    named = list(dict.fromkeys(re.findall(r"\b[IQUV]\b", line)))
    if "V" in named and len(named) > 2 and named != [role for role in roles if role in ("I", "Q", "U", "V")]:
        raise WeakFieldError(
            f"the titles '{line[:80]}' do not fit its {len(roles)} columns of numbers. "
            "Give each column a title of one word."
        )


def mentions_ratio(heading: tuple[str, ...]) -> bool:
    """Whether some line speaks of V/I or per cent."""
    return any(_RATIO.search(line[:2000].lstrip("% ")) for line in heading[-20:])


def _titles(line: str, count: int) -> list[list[str]]:
    """Each way to cut the line into one title a column."""
    line = re.sub(
        r"^[#%!*/\s]*(columns?\s*:)?",
        "",
        unicodedata.normalize("NFKC", line).replace('"', "").replace("'", ""),
        flags=re.IGNORECASE,
    )
    line = re.sub(r"(?<=\w) ?/ ?(?=I)", "/", _UNIT.sub(lambda unit: re.sub(r"^in|\s", "", unit[1]), line))
    delimited = [title.strip() for title in re.split(r"[;\t,|]", line)]
    cuts = (re.split(separator, line) for separator in (r"[;\t,|]", r"\s{2,}", r"[\s;,|]+"))
    ways = [*([title.strip() for title in cut if title.strip()] for cut in cuts), delimited]
    # Last columns that are empty, or hold words, have titles but are not among the numbers.
    longer = [
        titles for titles in ways if len(titles) > count and _ends_idly(titles, count, titles is delimited)
    ]
    return [titles for titles in ways if len(titles) == count] + [titles[:count] for titles in longer]


def _ends_idly(titles: list[str], count: int, is_delimited: bool) -> bool:
    """Where only spaces part them, an unknown word among the first `count` may be half of a title."""
    roles = [role_of(title)[0] for title in titles]
    return not set(roles[count:]) & set("IQUV") and (is_delimited or all(roles[1:count]))


def _by_titles(titles: list[str]) -> tuple[Roles, list[Scale]]:
    roles: list[str] = []
    scales: list[Scale] = []
    for number, title in enumerate(titles, 1):
        role, scale = role_of(title)
        if _AXIS.match(title) or (not roles and re.fullmatch(r"v(\W*km.*)?", title)):
            role = "axis"
        elif role == "σ":  # plain errors belong to the column before them, unless they are the only ones
            is_only = number == len(titles) and not any(it.startswith("σ") for it in roles)
            role = "σ" if is_only or not roles else "σ" + roles[-1]
        roles.append(role)
        scales.append(scale)
    if roles and "axis" not in roles and not roles[0]:
        roles[0] = "axis"
    # A title that is not understood may name Stokes Q or U, so the content decides instead.
    return ((), []) if ("Q" in roles) != ("U" in roles) else (tuple(roles), scales)
