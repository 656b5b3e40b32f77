"""What became of an input."""

from dataclasses import dataclass
from pathlib import Path

from weakfield_cli.data.flags import Tally


@dataclass(frozen=True)
class Outcome:
    """`status` is "done", "skipped" by --resume, "checked" by --dry-run, or "failed" for `reason`."""

    input: Path
    output: Path | None
    status: str
    reason: str = ""
    seconds: float = 0.0
    noise: tuple[float | None, ...] = (None, None, None)  # Q, U, V
    tally: Tally | None = None
    notes: tuple[str, ...] = ()  # what was read and assumed
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.status == "failed":
            return f"{self.input} failed: {self.reason.removeprefix(f'{self.input}: ')}"
        if self.tally is None:
            return f"{self.input} {self.status}."
        detected = 100 * self.tally.detected / self.tally.pixels
        figures = f"noise of V {self.noise[2]:.3g}, {detected:.1f} % detected, {self.seconds:.1f} s"
        return f"{self.input} {self.status}: {self.output} ({figures})."
