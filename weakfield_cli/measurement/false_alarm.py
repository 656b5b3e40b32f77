"""The usual stellar test for a signal in V, which assumes nothing of its shape."""

from collections.abc import Sequence

import numpy as np

from weakfield_cli.util.arrays import Floats

from .line_extent import within_line


def false_alarm(
    intensity: Floats, circular: Floats, errors: Floats, lines: Sequence[slice] = (slice(None),)
) -> float:
    """The probability that noise alone gives so large a signal within the lines, each of some samples.

        P = Q(n/2, χ²/2)        χ² = Σ (V / σ)² over the n samples in the line

    Q is the regularised upper incomplete gamma function. The test assumes no shape, so it also finds a field
    of mixed polarity whose mean is zero, which LOG_BAYES does not.
    """
    from scipy.special import chdtrc

    inside = np.zeros(len(intensity), bool)
    for samples in lines:
        inside[samples] = within_line(intensity[samples])
    return float(chdtrc(inside.sum(), np.sum((circular[inside] / errors[inside]) ** 2)))
