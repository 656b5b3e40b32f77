"""Every statistic of one marginal, in a row."""

from enum import IntEnum

from ..runtime.jit import Floats, plain_step
from .marginal import Marginal, moments, peaks, plateau, quantile, shortest_interval


class Summary(IntEnum):
    """The columns of the row."""

    MODE = 0
    RIVAL = 1  # the second highest peak, or the mode again
    LEAD = 2  # ln of the mode's height over its rival's
    TOP_LOW = 3  # from here to TOP_HIGH the density is near the mode's
    TOP_HIGH = 4
    MEAN = 5
    STD = 6
    INFO = 7
    QUANTILES = 8  # the first of them; there is one for each probability


@plain_step
def summarise(marginal: Marginal, least_mode: float, probabilities: Floats, hpd: bool, row: Floats) -> None:
    mode, rival, row[Summary.LEAD] = peaks(marginal, least_mode)
    row[Summary.MODE], row[Summary.RIVAL] = (
        (0.0 if mode == least_mode else mode),
        (0.0 if rival == least_mode else rival),
    )
    row[Summary.TOP_LOW], row[Summary.TOP_HIGH] = plateau(marginal, mode)
    row[Summary.MEAN], row[Summary.STD] = moments(marginal)
    for n, probability in enumerate(probabilities):
        row[Summary.QUANTILES + n] = quantile(marginal, probability)
    for n in range(1, len(probabilities) if hpd else 0, 2):
        level = probabilities[n + 1] - probabilities[n]
        row[Summary.QUANTILES + n], row[Summary.QUANTILES + n + 1] = shortest_interval(
            marginal, level, row[Summary.MODE]
        )
