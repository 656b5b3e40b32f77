"""Which templates a cube gets."""

from typing import NamedTuple

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.errors import UsageError, warn

from .derivatives import LagrangeTemplates, WingTemplates
from .fitted import FEWEST_SAMPLES, UNKNOWN_WIDTH_ERROR, gaussian_templates, saturated_templates
from .line_by_line import for_each_line
from .shapes import Templates


class TemplateChoice(NamedTuple):
    name: str
    reason: str
    templates: Templates

    @property
    def is_the_papers(self) -> bool:
        """Those are taken as exact, and get no second solver."""
        return self.name in ("lagrange", "gaussian")


def choose_templates(cube: Cube, wanted: str, has_window: bool = False) -> TemplateChoice:
    """With `has_window`, the user has chosen the samples, and the line's own window does not apply."""
    name, reason, is_dense = (wanted, "given", False) if wanted != "auto" else _automatic(cube)
    if name == "lagrange":
        return TemplateChoice(name, reason, for_each_line(cube, LagrangeTemplates))
    if name == "wing":
        window = None if has_window else cube.line.wings.window
        reason += f"; within {window:g} mÅ of its centre: see --window" if window else ""
        reason += "" if cube.line.wings.calibrated else "; their errors are not calibrated for this line"
        return TemplateChoice(name, reason, for_each_line(cube, lambda part: WingTemplates(part, window)))
    if len(cube.offsets) < FEWEST_SAMPLES:
        warn(
            "Three samples cannot fix the line's width, so the usual one is assumed. Fields may be "
            f"{100 * UNKNOWN_WIDTH_ERROR:.0f} % off, and the intervals allow for that."
        )
    if name == "gaussian":
        return TemplateChoice(name, reason, gaussian_templates(cube))
    if cube.line.shape is None:
        raise UsageError(
            f"No Milne-Eddington profile fits {cube.line.name}, so it has no saturated templates. Use "
            "--templates wing, or give the line an opacity and a damping in a TOML file."
        )
    return TemplateChoice(name, reason, saturated_templates(cube, follows_slope=is_dense))


def warn_of_unknown_filter(cube: Cube, choice: TemplateChoice) -> None:
    """Only where the width matters. A dense spectrum shows its own slope; the paper's templates use none.

    The fit of a few samples takes a line that the filter has blurred for a broad and shallow one, whose
    slopes differ. `wing` templates need the width to tell the core from the wings, in Q and U.
    """
    is_needed = choice.name == "saturated" or (choice.name == "wing" and not cube.longitudinal)
    if is_needed and not (cube.is_filter_known or cube.is_dense):
        warn(
            "The instrument's spectral width is unknown, and is taken as 0. With so few samples, the flux "
            "and the transverse field may then be off by 15 %, which the intervals do not allow for. "
            "Give --filter-fwhm in mÅ, or --instrument; --filter-fwhm 0 says that it is negligible."
        )


def _automatic(cube: Cube) -> tuple[str, str, bool]:
    if cube.line.shape is None:
        return "wing", "no simple profile fits this line", False
    if cube.is_dense:
        return "saturated", "a dense spectrum, so V follows the measured slope of I", True
    return "saturated", "a sparse photospheric scan", False
