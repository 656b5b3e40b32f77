"""What a batch has left in its folder."""

import csv
from pathlib import Path

FAST = "--engine direct --noise 1e-3 --longitudinal"


WHOLE = ["a_maps.fits", "b_maps.fits", "c_maps.fits", "summary.csv"]


def summary(folder="out"):
    with Path(folder, "summary.csv").open(newline="", encoding="utf-8") as handle:
        return list(csv.DictReader(handle))


def statuses():
    return [row["status"] for row in summary()]


def names(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())
