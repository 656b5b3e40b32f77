"""Which templates a cube gets."""

from typing import NamedTuple

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.errors import UsageError, warn

from .derivatives import LagrangeTemplates, WingTemplates
from .fitted import FEWEST_SAMPLES, UNKNOWN_WIDTH_ERROR, gaussian_templates, saturated_templates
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
        return TemplateChoice(name, reason, LagrangeTemplates(cube))
    if name == "wing":
        window = None if has_window else cube.line.wings.window
        reason += f"; within {window:g} mÅ of its centre: see --window" if window else ""
        reason += "" if cube.line.wings.calibrated else "; their errors are not calibrated for this line"
        return TemplateChoice(name, reason, WingTemplates(cube, window))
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


def _automatic(cube: Cube) -> tuple[str, str, bool]:
    if cube.line.shape is None:
        return "wing", "no simple profile fits this line", False
    if cube.is_dense:
        return "saturated", "a dense spectrum, so V follows the measured slope of I", True
    return "saturated", "a sparse photospheric scan", False
