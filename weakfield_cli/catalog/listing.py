"""What `wf-invert --list` prints."""

from collections.abc import Sequence

from .entries import shipped_entries
from .lines import known_lines
from .presets import Preset, known_presets


def catalogue_text() -> str:
    """Every preset and line, as two tables for a terminal."""
    titles = shipped_entries("lines.toml")
    preset_rows = [
        (name, it.title, it.line, it.stokes, f"{it.filter_fwhm:g}", _offsets_text(it))
        for name, it in known_presets().items()
    ]
    line_rows = [
        (name, titles[name]["title"], f"{it.wavelength:.4f}", f"{it.g_eff:.4f}", f"{it.g_lin:.4f}")
        for name, it in known_lines().items()
    ]
    return "\n\n".join(
        (
            _table([("--instrument", "", "Line", "Stokes", "FWHM, mÅ", "Offsets, mÅ"), *preset_rows]),
            _table([("--line", "", "Å, in air", "g", "G"), *line_rows]),
        )
    )


def _offsets_text(preset: Preset) -> str:
    return " ".join(f"{offset:g}" for offset in preset.offsets) if preset.offsets else "from the file"


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
