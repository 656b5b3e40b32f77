"""How far real profiles are from Milne-Eddington ones. On a strong field that outweighs the photon noise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelError:
    """benchmarks/fit_constants.py fits these. They add in quadrature, and are smooth in wavelength."""

    intensity: float = 0.0047  # of the line's depth
    polarisation: float = 0.025  # of the rms, over the line, of Q and U or of V
    leak: float = 0.0098  # of that of the other
    residuals: float = 1.7  # of what a first fit leaves beyond the noise, in that Stokes parameter
    # And on the azimuth, in degrees a kilogauss of B∥: gradients with height alter the magneto-optical turn.
    turn: float = 0.51


MODEL_ERROR = ModelError()
SMOOTHNESS = 0.25  # of the line's width: samples closer than this have the same error
# In I, as a share of the quiet Sun's continuum. It tells in an umbra, where blends and light from the
# surroundings fill in the line, and lets the polarisation decide there.
STRAY_LIGHT = 0.004

# On the result, whatever the fit: relative in B∥ and B⊥, and in degrees in the azimuth. Gradients with height
# can mimic another field and leave no residual, and few polarimeters are calibrated better.
LEAST_FIELD_ERROR, LEAST_AZIMUTH_ERROR = 0.005, 0.1
