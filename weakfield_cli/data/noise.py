"""The noise of a cube."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Noise:
    """Standard deviations in units of the continuum. Q and U are None for data of I and V alone.

    `method` is "continuum", "residuals" or "regression" if they were measured, "given", or "file" for error
    columns. If the noise changes over the frame, the levels are a typical pixel's, and `range` holds that of
    V in 98 % of the pixels. If I has leaked into Q, U or V, `crosstalk` holds its mean share in each.
    """

    Q: float | None
    U: float | None
    V: float
    method: str
    range: tuple[float, float] | None = None
    crosstalk: dict[str, float] | None = field(default=None, hash=False)

    @property
    def levels(self) -> list[float]:
        """Of Q, U and V, or of V alone."""
        return [level for level in (self.Q, self.U, self.V) if level is not None]

    @property
    def linear(self) -> float:
        """Of Q and U, pooled by rms; of V if there are none."""
        return self.V if self.Q is None or self.U is None else math.hypot(self.Q, self.U) / math.sqrt(2)

    def __str__(self) -> str:
        levels = ", ".join(
            f"{name} {getattr(self, name):.3g}" for name in "QUV" if getattr(self, name) is not None
        )
        return f"{levels} ({_METHODS[self.method]})"


_METHODS = {
    "continuum": "measured in the continuum",
    "residuals": "from the fit's residuals, for want of continuum samples; any misfit counts as noise",
    "regression": "from the scatter between pixels, as few are weak; it may err high",
    "given": "given",
    "file": "rms of the file's errors",
}


def noise_of(levels: list[float], method: str) -> Noise:
    """From the levels of Q, U and V, or of V alone."""
    q, u = levels[:2] if len(levels) == 3 else (None, None)
    return Noise(q, u, levels[-1], method)
