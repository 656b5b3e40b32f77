"""The noise of a cube."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Noise:
    """Standard deviations in units of the continuum. Q and U are None for data of I and V alone.

    `method` is "continuum" or "residuals" if they were measured, "given", or "file" for error columns.
    """

    Q: float | None
    U: float | None
    V: float
    method: str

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
    "given": "given",
    "file": "rms of the file's errors",
}


def noise_of(levels: list[float], method: str) -> Noise:
    """From the levels of Q, U and V, or of V alone."""
    q, u = levels[:2] if len(levels) == 3 else (None, None)
    return Noise(q, u, levels[-1], method)
