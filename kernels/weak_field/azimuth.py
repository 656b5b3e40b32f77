"""The posterior of the azimuth. Given T, 2(χ - χ̂) is von Mises with the concentration T T̂ / s_T²."""

from ..numerics.lane_functions import bell
from ..runtime.jit import Array, kernel
from ..runtime.lanes import any_lane, as_lanes, spread, where

_LEAST_SHARE = 1e-9


@kernel
def mix_azimuths(
    all_shares: Array,
    all_concentrations: Array,
    all_versines: Array,
    all_weights: Array,
    room: Array,
    results: Array,
) -> None:
    """The posterior of the azimuth, as a mixture over T of von Mises laws.

        p(χ | T) ∝ exp(κ cos 2(χ - χ̂))        κ = T T̂ / s_T²

    This is the part of the paper's eq:likelihood that depends on χ. A clear signal gives a Gaussian of width
    s_T / 2T̂ radians. Where T may be 0, so may κ, and that share of the posterior is flat.

    It adds up the laws of shares[batch, law, lane] in results[batch, angle, lane]. Each angle has its 1 - cos
    2(χ - χ̂) and its weight in the quadrature. `room` is [angle, lane].
    """
    shares, concentrations, law = as_lanes(all_shares), as_lanes(all_concentrations), as_lanes(room)
    versines, weights, out = as_lanes(all_versines), as_lanes(all_weights), as_lanes(results)
    for batch in range(len(out)):
        for n in range(shares.shape[1]):
            matters, total = shares[batch, n] > _LEAST_SHARE, spread(0)
            if any_lane(matters):
                for i in range(len(law)):
                    law[i] = weights[batch, i] * bell(concentrations[batch, n] * versines[batch, i])
                    total += law[i]
                factor = where(matters & (total > 0), shares[batch, n] / total, 0.0)
                for i in range(len(law)):
                    out[batch, i] += factor * law[i]
