"""How far one pixel's maps lie from the reference. Each function returns errors by map name."""

import numpy as np
from inference.weak_field.profiles import inferred, turn
from inference.weak_field.reference import LEAST_FLUX_MODE

ROUNDING = 2.0**-23  # of a float32 map


def quantile_errors(pixel, posterior, credible=(68, 95)):
    """In probability."""
    levels = {"MEDIAN": 0.5}
    for level in credible:
        levels |= {f"LO{level:g}": 0.5 - level / 200, f"HI{level:g}": 0.5 + level / 200}
    errors = {}
    for name, marginal in _marginals(posterior):
        for statistic, level in levels.items():
            least, most = marginal.cdf(_span(pixel, posterior, name, statistic))
            errors[f"{name}_{statistic}"] = max(least - level, level - most, 0)
    return errors


def mode_errors(pixel, posterior):
    """The share of its peak that the reference density lacks at the MMAP."""
    errors = {}
    for name, marginal in _marginals(posterior):
        outside = LEAST_FLUX_MODE if name == "FLUX" else 0
        places = _span(pixel, posterior, name, "MMAP")
        if marginal.peak(outside)[1] == 0:  # all of the flux lies inside the bound
            errors[f"{name}_MMAP"] = float(places[0] != 0)
            continue
        places = [-outside, outside] if abs(places[0]) < outside else places
        errors[f"{name}_MMAP"] = 1 - marginal.density(places).max() / marginal.peak(outside)[1]
    return errors


def moment_errors(pixel, posterior):
    """In standard deviations."""
    errors = {}
    for name, _ in _marginals(posterior):
        mean, std = posterior.moments(name)
        miss = pixel[f"{name}_MEAN"] - mean
        miss = abs(turn(miss) if name == "AZIMUTH" else miss) - ROUNDING * abs(mean)
        errors[f"{name}_MEAN"] = max(miss, 0) / std
        errors[f"{name}_STD"] = abs(pixel[f"{name}_STD"] / std - 1)
    return errors


def hpd_errors(pixel, posterior, credible=(68, 95)):
    """In probability: what the interval lacks, or else the excess that the best of its length would hold."""
    errors = {}
    for name, marginal in _marginals(posterior):
        mode = _span(pixel, posterior, name, "MMAP").mean()
        for level in credible:
            low, high = (_span(pixel, posterior, name, f"{side}{level:g}") for side in ("LO", "HI"))
            lacking = level / 100 - (marginal.cdf(high[1]) - marginal.cdf(low[0]))
            starts = marginal.quantile(np.linspace(0, 1, 4001))
            length = max(high[0] - low[1], 0)
            starts = np.clip(starts, mode - length, mode)
            excess = np.max(marginal.cdf(starts + length) - marginal.cdf(starts)) - level / 100
            errors[f"{name}_HPD{level:g}"] = max(lacking, excess, 0) if low[0] <= mode <= high[1] else 1
    return errors


def information_errors(pixel, posterior):
    """In bits, or as a share where there is more than one bit."""
    names = [name for name, _ in _marginals(posterior) if name in ("BPAR", "BPERP")]
    bits = {f"{name}_INFO": posterior.information(name) for name in names}
    return {name: abs(pixel[name] - value) / max(value, 1) for name, value in bits.items()}


def evidence_errors(pixel, posterior):
    """In ln, beyond a share of 1e-5 that single precision may cost."""
    miss = abs(pixel["LOG_BAYES"] - posterior.log_bayes)
    return {"LOG_BAYES": max(miss - 1e-5 * abs(posterior.log_bayes), 0)}


def joint_mode_errors(pixel, posterior):
    """How far ln of the joint density at the MAP lies below its maximum."""
    fill = posterior.model.fill or pixel["FILL_MAP"]
    point = fill, pixel["BPAR_MAP"], pixel.get("BPERP_MAP", 0.0), pixel.get("AZIMUTH_MAP", 0.0)
    return {"MAP": posterior.highest_log_density - posterior.log_density(*point)}


def beyond(errors, tolerance):
    """The errors that are too large, or not numbers."""
    assert errors
    return {name: round(float(error), 4) for name, error in errors.items() if not error <= tolerance}


def _marginals(posterior):
    return [(name, posterior[name]) for name in inferred(vars(posterior.model))]


def _span(pixel, posterior, name, statistic):
    """What a float32 value may stand for. Azimuths move to the reference's half turn."""
    value = pixel[f"{name}_{statistic}"]
    span = value + ROUNDING * abs(value) * np.array([-1, 1])
    if name != "AZIMUTH":
        return span
    anchor = value if statistic == "MMAP" else pixel["AZIMUTH_MEDIAN"]
    return span + 180 * np.round((posterior[name].mean - anchor) / 180)
