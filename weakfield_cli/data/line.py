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
    """Milne-Eddington constants that a few samples cannot fix, and their scatter on the Sun in ln."""

    opacity: float = 7.0
    damping: float = 0.12
    opacity_scatter: float = 0.34
    damping_scatter: float = 0.45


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

    @property
    def splitting(self) -> float:
        """Zeeman splitting at unit Landé factor, mÅ per G."""
        return 1e3 * ZEEMAN_CONSTANT * self.wavelength**2

    @property
    def doppler_width(self) -> float:
        """The usual Doppler width, mÅ."""
        return 1e3 * self.wavelength * self.doppler_velocity / LIGHT_SPEED
