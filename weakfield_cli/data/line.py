"""A spectral line, as the weak-field approximation sees it."""

from dataclasses import dataclass

ZEEMAN_CONSTANT = 4.6686e-13  # e / (4π m c²), per Å per G
LIGHT_SPEED = 299792.458  # km/s


@dataclass(frozen=True)
class Level:
    j: float
    g: float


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
