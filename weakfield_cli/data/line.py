"""A spectral line, as the weak-field approximation sees it."""

import math
from dataclasses import dataclass

ZEEMAN_CONSTANT = 4.6686e-13  # e / (4π m c²), per Å per G
LIGHT_SPEED = 299792.458  # km/s
_THERMAL_ENERGY = 0.431  # kT in eV at 5000 K, the temperature at which photospheric lines form
# In ln. A line that is more opaque forms higher, which a Milne-Eddington fit takes for another opacity.
_RATIO_SCATTER, _UNKNOWN_RATIO_SCATTER = 0.7, 1.5
_UNKNOWN_EXCITATION = 2.0  # eV between two lines that have no atomic data


@dataclass(frozen=True)
class Level:
    j: float
    g: float


@dataclass(frozen=True)
class Transition:
    """The atomic data that set a line's opacity against that of another line of the same ion."""

    ion: str
    log_gf: float
    excitation: float  # of the lower level, eV


@dataclass(frozen=True)
class LineShape:
    """What is known of a line's Milne-Eddington parameters before a pixel is seen.

    The scatters of the opacity and the damping are in ln. configs/lines.toml says where the values come from.
    """

    opacity: float = 12.0
    damping: float = 0.07
    opacity_scatter: float = 1.2
    damping_scatter: float = 1.2
    depth: float = 0.78  # of the continuum: what the core would reach at infinite opacity
    depth_scatter: float = 0.12
    turn_gain: float = 1.0  # the magneto-optical turn in real atmospheres, over that of the fitted line


@dataclass(frozen=True)
class WingLaw:
    """How `wing` templates err on a line. The defaults correct nothing, and allow for any of the known lines.

    configs/lines.toml explains the fields.
    """

    window: float | None = None  # mÅ
    flux_loss: float = 0.0
    flux_error: float = 0.03
    coarse_gain: float = 0.0
    coarse_error: float = 4.0
    linear_gain: float = 1.0
    linear_loss: float = 0.0
    linear_error: float = 0.5
    turn: float = 0.0  # degrees
    turn_field: float = 300.0  # G
    turn_error: float = 10.0  # degrees
    calibrated: bool = False


@dataclass(frozen=True)
class Line:
    """`shape` is None for a line that no Milne-Eddington profile fits, such as a chromospheric one."""

    name: str
    wavelength: float  # Å, in air
    g_eff: float
    g_lin: float
    shape: LineShape | None = LineShape()
    doppler_velocity: float = 1.7  # km/s: the usual Doppler width, without magnetic broadening
    levels: tuple[Level, Level] | None = None  # lower, upper
    wings: WingLaw = WingLaw()
    atomic: Transition | None = None

    @property
    def splitting(self) -> float:
        """The Zeeman splitting at unit Landé factor, in mÅ per G.

        A level with the Landé factor g moves by g M times the Larmor energy, and so a line by

            Δλ = g z B        z = e λ0² / (4π m c²) = 4.6686e-13 λ0²   in Å per G, with λ0 in Å

        The paper's α is -g z. As z grows with λ0² and the Doppler width only with λ0, infrared lines are the
        more sensitive.
        """
        return 1e3 * ZEEMAN_CONSTANT * self.wavelength**2

    @property
    def saturating_field(self) -> float:
        """The field that splits the line by its usual Doppler width, in G.

            B_sat = Δλ_D / (z max(|g|, √|G|))

        The weak-field series runs in powers of x = B / B_sat, so it ends here. That is near 780 G for the
        common iron lines.
        """
        return self.doppler_width / (self.splitting * max(abs(self.g_eff), abs(self.g_lin) ** 0.5))

    @property
    def doppler_width(self) -> float:
        """The usual Doppler width, mÅ."""
        return 1e3 * self.wavelength * self.doppler_velocity / LIGHT_SPEED

    def offset_from(self, other: "Line") -> float:
        """mÅ."""
        return 1e3 * (self.wavelength - other.wavelength)

    def opacity_over(self, other: "Line") -> tuple[float, float]:
        """The ratio of the two opacities at the centres, and how far it may differ from that, in ln.

        In lines of one ion, the abundance and the ionisation cancel. Boltzmann's law then leaves

            η0 ∝ gf λ exp(-χ / kT)

        where χ is the excitation of the lower level. For any other pair the usual opacities serve.
        """
        own, its = self.atomic, other.atomic
        if own and its and own.ion == its.ion:
            boltzmann = math.exp((its.excitation - own.excitation) / _THERMAL_ENERGY)
            return 10 ** (
                own.log_gf - its.log_gf
            ) * self.wavelength / other.wavelength * boltzmann, _RATIO_SCATTER
        return (self.shape or LineShape()).opacity / (
            other.shape or LineShape()
        ).opacity, _UNKNOWN_RATIO_SCATTER

    def unlikeness(self, other: "Line") -> float:
        """A measure of how far apart in height two lines form: 1.4 for Fe I 6301.5 and 6302.5.

        The more opaque one forms higher, and so does the one of lower excitation. The difference in ln of the
        opacity and that in eV count alike.
        """
        own, its = self.atomic, other.atomic
        excitation = own.excitation - its.excitation if own and its else _UNKNOWN_EXCITATION
        return math.hypot(math.log(self.opacity_over(other)[0]), excitation)
