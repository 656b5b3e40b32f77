"""The values of the FLAGS and SOLVER maps, and the count of them that closes a run."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

DETECTION = 5.0  # LOG_BAYES above which a pixel counts as detected


class Flag(enum.IntFlag):
    """The bits of the FLAGS map. `maps["FLAGS"] & Flag.POOR_FIT == 0` is true where that bit is clear."""

    NO_DATA = 1
    NO_LINE = 2
    STRONG_FIELD = 4
    POOR_FIT = 8
    BPAR_FROM_PRIOR = 16
    BPERP_FROM_PRIOR = 32
    PROFILE_FIT_FAILED = 64


class Solver(enum.IntEnum):
    """The values of the SOLVER map, which says how each pixel was inverted."""

    NONE = 0
    WEAK_FIELD = 1
    MILNE_EDDINGTON = 2


FROM_PRIOR = {"BPAR": Flag.BPAR_FROM_PRIOR, "BPERP": Flag.BPERP_FROM_PRIOR}
SOLVER_NAMES = {
    Solver.NONE: "none",
    Solver.WEAK_FIELD: "weak-field",
    Solver.MILNE_EDDINGTON: "Milne-Eddington",
}
MEANINGS = {
    Flag.NO_DATA: "no data",
    Flag.NO_LINE: "no line",
    Flag.STRONG_FIELD: "strong field",
    Flag.POOR_FIT: "poor fit",
    Flag.BPAR_FROM_PRIOR: "Bpar from the prior",
    Flag.BPERP_FROM_PRIOR: "Bperp from the prior",
    Flag.PROFILE_FIT_FAILED: "profile fit failed",
}


@dataclass
class Tally:
    pixels: int = 0
    detected: int = 0
    flagged: dict[Flag, int] = field(default_factory=lambda: dict.fromkeys(Flag, 0))
    strong: int = 0  # pixels that got the Milne-Eddington solver

    @classmethod
    def of(cls, maps: Mapping[str, Any]) -> "Tally":
        flagged = {flag: int((maps["FLAGS"] & flag.value != 0).sum()) for flag in Flag}
        detected, strong = maps["LOG_BAYES"] > DETECTION, maps["SOLVER"] == Solver.MILNE_EDDINGTON.value
        return cls(maps["FLAGS"].size, int(detected.sum()), flagged, int(strong.sum()))

    def add(self, other: "Tally") -> None:
        self.pixels += other.pixels
        self.detected += other.detected
        self.strong += other.strong
        for flag, count in other.flagged.items():
            self.flagged[flag] += count

    def __str__(self) -> str:
        shares = [
            f"{self._share(n)} {MEANINGS[flag]} ({flag.value})" for flag, n in self.flagged.items() if n
        ]
        detected = f"Field detected in {self._share(self.detected)} of {self.pixels:,} pixels."
        weak = self.pixels - self.strong - self.flagged[Flag.NO_DATA] - self.flagged[Flag.NO_LINE]
        solvers = f"Solvers: weak-field in {weak:,} pixels, Milne-Eddington in {self.strong:,}."
        return f"{detected} {solvers}\nFlagged: {', '.join(shares) or 'none'}."

    def _share(self, count: int) -> str:
        share = 100 * count / self.pixels
        return "<0.1 %" if 0 < share < 0.05 else f"{share:.1f} %"
