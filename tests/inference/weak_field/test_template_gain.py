"""`--template-error` against the exact effect of a log-normal gain.

Where the prior is flat in ln B⊥, a gain g on the linear template multiplies B⊥ by 1/√g whatever the data say,
so the posterior is that of photon noise, convolved in ln B⊥. The package approximates that, hence the room.
"""

import numpy as np
import pytest
from inference.weak_field.profiles import invert, profile, templates_of
from inference.weak_field.reference import Posterior
from scipy import special

GAINS = np.exp(special.ndtri((np.arange(200) + 0.5) / 200))
LEVELS = {"LO95": 0.025, "LO68": 0.16, "MEDIAN": 0.5, "HI68": 0.84, "HI95": 0.975}
# Widening leaves the median in place, so an error of 0.3 is not claimed where the posterior has two peaks.
CASES = [(linear, "hierarchical", error) for linear in (3, 4, 5, 20) for error in (0.14, 0.2)]
CASES += [(5, "hierarchical", 0.3), (20, "hierarchical", 0.3)]
CASES += [(20, "unknown-noise", error) for error in (0.14, 0.2, 0.3)]


def checked_quantiles(linear, model, error):
    stokes, scales = profile(10, linear), GAINS ** (error / 2)
    photon = Posterior(stokes, templates_of(stokes), fineness=0.6, fill=1, model=model)["BPERP"]
    maps = invert([stokes], fill=1, model=model, template_error=(0, error), noise=1e-3, engine="direct")
    found = [photon.cdf(maps[f"BPERP_{statistic}"] * scales).mean() for statistic in LEVELS]
    assert found == pytest.approx(list(LEVELS.values()), abs=0.03)
    return maps, photon, scales


@pytest.mark.parametrize("linear", [5, 20])
def test_a_large_gain_still_gives_the_quantiles_of_a_clear_signal(linear):
    checked_quantiles(linear, "hierarchical", 0.8)


@pytest.mark.parametrize(("linear", "model", "error"), CASES)
def test_a_gain_widens_a_detection_and_never_undoes_it(linear, model, error):
    maps, photon, scales = checked_quantiles(linear, model, error)

    def density(field):
        return np.mean(scales * photon.density(np.multiply.outer(field, scales)), axis=-1)

    assert density(maps["BPERP_MMAP"][0]) > 0.9 * density(photon.centres).max()
