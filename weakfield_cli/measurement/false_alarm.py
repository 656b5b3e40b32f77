"""The usual stellar test for a signal in V, which assumes nothing of its shape."""

import numpy as np

from weakfield_cli.util.arrays import Floats

from .line_extent import within_line


def false_alarm(intensity: Floats, circular: Floats, errors: Floats) -> float:
    """The probability that noise alone gives so large a χ² = Σ (V / σ)² within the line."""
    from scipy.special import chdtrc

    inside = within_line(intensity)
    return float(chdtrc(inside.sum(), np.sum((circular[inside] / errors[inside]) ** 2)))
