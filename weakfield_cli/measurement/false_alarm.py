"""The usual stellar test for a signal in V, which assumes nothing of its shape."""

import numpy as np

from weakfield_cli.util.arrays import Floats

from .line_extent import within_line


def false_alarm(intensity: Floats, circular: Floats, errors: Floats) -> float:
    """The probability that noise alone gives so large a signal within the line.

        P = Q(n/2, χ²/2)        χ² = Σ (V / σ)² over the n samples in the line

    Q is the regularised upper incomplete gamma function. The test assumes no shape, so it also finds a field
    of mixed polarity whose mean is zero, which LOG_BAYES does not.
    """
    from scipy.special import chdtrc

    inside = within_line(intensity)
    return float(chdtrc(inside.sum(), np.sum((circular[inside] / errors[inside]) ** 2)))
