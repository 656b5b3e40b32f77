"""The noise of a frame that has no weak pixels, such as one inside a sunspot.

There even the outermost sample is polarised far above the noise. But its signal follows from the rest of the
profile, and its noise does not. So it is regressed on the other samples over the frame, with coefficients
that depend on the profile's shape. What is left is noise, and no model of the line is needed.
"""

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.scatter import SIGMA_PER_MAD

FEWEST_PIXELS = 200
_MOST_PIXELS = 4000
_PIXELS_A_TERM = 8
_MOST_COMPONENTS = 6  # of the other samples of a Stokes parameter, and of the profile's shape


def spot_noise(stokes: Array) -> list[float]:
    """Of Q, U and V, or of V alone, in the units of stokes[Stokes, wavelength, pixel]. It errs high."""
    stokes = stokes[..., :: -(-stokes.shape[2] // _MOST_PIXELS)].astype(float)
    *linear, circular = (_unpredictable(stokes, parameter) for parameter in range(1, len(stokes)))
    # The stronger signal of V is harder to predict, and V is seldom noisier than Q and U.
    return [*linear, min(circular, max(linear, default=circular))]


def _shape_terms(stokes: Floats) -> Floats:
    """[term, pixel]: a quadratic in what depends on neither the azimuth nor the polarity."""
    scaled = stokes / stokes[0].max(axis=0)
    invariants = [scaled[0], np.abs(scaled[-1]), *([np.hypot(*scaled[1:3])] if len(stokes) == 4 else [])]
    values = np.concatenate(invariants)
    values = values - values.mean(axis=1, keepdims=True)
    components = _principal_axes(values) @ values
    components = np.tanh(components / (3 * components.std(axis=1, keepdims=True) + 1e-30))
    products = [components[i] * components[j] for i in range(len(components)) for j in range(i + 1)]
    return np.array([np.ones(stokes.shape[2]), *components, *products])


def _principal_axes(values: Floats) -> Floats:
    return np.linalg.eigh(values @ values.T)[1].T[::-1][:_MOST_COMPONENTS]


def _unpredictable(stokes: Floats, parameter: int) -> float:
    """The scatter about the regression, in the half of the pixels with the less signal."""
    own, count = stokes[parameter], stokes.shape[2]
    faintest = int(np.abs(own).mean(axis=1).argmin())
    others = np.delete(own, faintest, axis=0)
    others = _principal_axes(others) @ others
    bases = [others]
    if len(stokes) == 4 and parameter < 3:  # magneto-optics turn Q into U, in the sense of the polarity
        partner, polarity = stokes[3 - parameter], np.sign(_principal_axes(stokes[3])[0] @ stokes[3])
        bases.append(polarity * (_principal_axes(partner) @ partner)[:2])
    base = np.concatenate(bases)
    shape = _shape_terms(np.delete(stokes, faintest, axis=1))[: max(count // (_PIXELS_A_TERM * len(base)), 1)]
    design = np.vstack([(base[:, None] * shape).reshape(-1, count), stokes[0, faintest]]).T
    weights = np.ones(count)
    for _ in range(3):
        weighted = design.T * weights
        coefficients = np.linalg.lstsq(weighted @ design, weighted @ own[faintest], rcond=1e-13)[0]
        slopes = coefficients[:-1].reshape(len(base), -1) @ shape
        # The other samples bring their own noise with them.
        residuals = (own[faintest] - design @ coefficients) / np.sqrt(1 + (slopes**2).sum(axis=0))
        # The regression errs in proportion to the signal, so the pixels with the least of it count most.
        signal = np.abs(design @ coefficients)
        usual = np.median(signal) + 1e-30
        weights = 1 / (1 + (signal / usual) ** 2)
    inverse = np.linalg.pinv(weighted @ design, 1e-13, hermitian=True)
    leverage = np.minimum(np.einsum("pk,kp->p", design @ inverse, weighted), 0.9)
    sizes = SIGMA_PER_MAD * np.abs(residuals) / np.sqrt(1 - leverage)
    return float(np.median(sizes[signal <= usual]))
