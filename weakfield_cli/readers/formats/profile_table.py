"""One spectrum as a table with a row a wavelength, whether it comes as text, FITS or arrays."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from weakfield_cli import catalog
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.interpret import polarisation, wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis, medium_in, unit_in
from weakfield_cli.readers.stokes_names import Scale
from weakfield_cli.readers.storage.pixels import MemoryPixels
from weakfield_cli.readers.text.column_contents import reordered, roles_by_content
from weakfield_cli.readers.text.column_titles import Layout
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError, warn

_VELOCITY_TITLES = ("vel", "rv")
_LISTED_ROWS = 5


def untitled_layout(table: Floats, options: ReadOptions) -> Layout:
    preset = catalog.find_preset(options.instrument) if options.instrument else None
    unusual = preset.stokes if preset and preset.stokes not in ("IQUV", "IV") else None
    return Layout(roles_by_content(table, options.stokes or unusual))


def unit_of_title(title: str) -> str:
    is_velocity = title.lower().startswith(_VELOCITY_TITLES) or title.lower() == "v"
    return unit_in(title) or ("km/s" if is_velocity else "")


def read(
    name: str,
    path: Path,
    kind: str,
    layout: Layout,
    table: Floats,
    options: ReadOptions,
    unit: str = "",
    row_names: list[str] | None = None,
) -> Source:
    """`row_names` are for warnings, such as "line 12"; `unit` serves if the title names none."""
    if len(table) < 3:
        raise WeakFieldError(f"a profile has one row a wavelength, 3 or more, and this has {len(table)}.")
    layout = _as_ordered(layout, options.stokes)
    data = _columns(layout, table)
    if not {"I", "V"} <= set(data):
        raise WeakFieldError("it holds intensity only, or lacks I or V. A magnetic field needs both.")
    stokes = "IQUV" if {"Q", "U"} <= set(data) else "IV"
    usable = _complete_rows(data, options, row_names)
    unit = unit_of_title(layout.axis_title) or unit
    axis = SpectralAxis(data["axis"], unit, "the first column", medium=medium_in(layout.axis_title))
    source = Source(
        name,
        (path,),
        MemoryPixels(np.array([data[letter] for letter in stokes])),
        f"{kind} with the columns {', '.join(role or 'unused' for role in layout.roles)}",
        axes={0: "stokes", 1: "wave"},
        stokes=stokes,
        spectral_axis=replace(axis, doubt=_doubt_of_unit(axis, usable)),
        is_profile=True,
        usable=usable,
        scales=_scales(layout, data, {letter: letter for letter in stokes[1:]}),
        errors=_errors(data, stokes),
    )
    if "N" not in data:
        return source
    null = replace(
        source,
        name=f"{name}_null",
        pixels=MemoryPixels(np.array([data["I"], data["N"]])),
        stokes="IV",
        scales=_scales(layout, data, {"V": "N"}),
        errors=_errors(data, "IN"),
    )
    return replace(source, null=null)


def _as_ordered(layout: Layout, given: str | None) -> Layout:
    """--stokes wins over titles too."""
    if given is None:
        return layout
    stated = "".join(role for role in layout.roles if role in tuple("IQUV"))
    polarisation.check_order(given, stated, len(stated))
    roles = reordered(layout.roles, given)
    scales = {
        new: layout.scales[old] for old, new in zip(layout.roles, roles, strict=True) if old in layout.scales
    }
    return replace(layout, roles=roles, scales=scales)


def _columns(layout: Layout, table: Floats) -> dict[str, Floats]:
    """By role. Errors and nulls that are blank throughout count as absent."""
    data = {
        role: column
        for role, column in zip(layout.roles, table.T, strict=True)
        if role and (role[0] not in "σN" or np.isfinite(column).any())
    }
    if layout.scales.get("I", Scale()).percent:
        data |= {role: data[role] / 100 for role in ("I", "σI") if role in data}
    return data


def _complete_rows(
    data: dict[str, Floats], options: ReadOptions, row_names: list[str] | None
) -> NDArray[np.bool_]:
    idle = ["Q", "U", "σQ", "σU"] * options.longitudinal + ["axis"] * wavelengths.are_given(options)
    usable = np.all([np.isfinite(column) for role, column in data.items() if role not in idle], axis=0)
    if usable.sum() < 3:
        raise WeakFieldError(
            f"only {usable.sum()} of its rows are free of NaN and empty cells, and 3 are needed. "
            "Mend them, or give --longitudinal if Q and U are blank."
        )
    if len(gaps := np.flatnonzero(~usable)):
        listed = ", ".join(row_names[n] if row_names else f"row {n + 1}" for n in gaps[:_LISTED_ROWS])
        warn(
            f"{len(gaps)} of {len(usable)} rows left out for NaN or an empty cell: "
            f"{listed}{', ...' if len(gaps) > _LISTED_ROWS else '.'}"
        )
    return usable


def _error_role(data: dict[str, Floats], letter: str) -> str | None:
    """The errors of V also stand in for a polarised parameter with none of its own."""
    return next((role for role in (f"σ{letter}", "σV", "σ") if role in data), None)


def _errors(data: dict[str, Floats], letters: str) -> Floats | None:
    """Those of I are NaN if it has none."""
    if _error_role(data, "V") is None:
        return None
    polarised = [data[str(_error_role(data, letter))] for letter in letters[1:]]
    return np.array([data.get("σI", np.full(len(data["I"]), np.nan)), *polarised])


def _scales(layout: Layout, data: dict[str, Floats], columns: dict[str, str]) -> dict[str, Scale]:
    """Of the parameters that these columns stand for. A null is scaled as V unless its title differs."""
    scales = {}
    for letter, role in columns.items():
        scales[letter] = layout.scales.get(role, Scale())
        if role == "N":
            scales[letter] = scales[letter].over(layout.scales.get("V", Scale()))
        scales[f"σ{letter}"] = layout.scales.get(_error_role(data, role) or "", Scale())
    return scales


def _doubt_of_unit(axis: SpectralAxis, usable: NDArray[np.bool_]) -> str:
    values = axis.values[usable]
    if axis.unit or not values.min() < 0:
        return ""
    unit = "Å" if np.abs(values).max() <= 5 else "mÅ"
    return (
        f"The first column names no unit, and is read as offsets in {unit}. "
        "Title it offset(mA), offset(A) or velocity(km/s)."
    )
