"""One profile's posterior as a table, as JSON, and as a file of curves."""

import csv
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from weakfield_cli.data.flags import DETECTION, MEANINGS, SOLVER_NAMES, Flag, Solver
from weakfield_cli.data.map_names import unit_of
from weakfield_cli.data.posterior import MARGINAL, Posterior, false_alarm_verdict
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.util.errors import UsageError


def _by_quantity(summaries: Mapping[str, float]) -> dict[str, dict[str, float]]:
    table: dict[str, dict[str, float]] = {}
    for name, value in summaries.items():
        quantity, _, statistic = name.partition("_")
        if quantity in QUANTITIES and statistic:
            table.setdefault(quantity, {})[statistic] = value
    return table


def as_table(result: Posterior) -> str:
    table, summaries = _by_quantity(result.summaries), result.summaries
    statistics = list(dict.fromkeys(statistic for row in table.values() for statistic in row))
    lines = [result.name, " " * 20 + "".join(f"{statistic:>10}" for statistic in statistics)]
    for quantity, row in table.items():
        cells = (f"{row[statistic]:>10.4g}" if statistic in row else " " * 10 for statistic in statistics)
        lines.append(f"{quantity:<11}{unit_of(quantity):<9}{''.join(cells)}".rstrip())
    flags = [f"{MEANINGS[flag]} ({flag.value})" for flag in Flag if int(summaries["FLAGS"]) & flag.value]
    velocity = f", VLOS {summaries['VLOS']:.3g} km/s" if "VLOS" in summaries else ""
    verdict = _verdict(summaries, result.false_alarm)
    lines.append(f"{verdict}, CHI2 {summaries['CHI2']:.3g}{velocity}. Flags: {', '.join(flags) or 'none'}.")
    lines.append(f"Solver: {SOLVER_NAMES[Solver(int(summaries['SOLVER']))]}.")
    if result.false_alarm is not None:
        lines.append(f"V within the line: {_false_alarm_text(result.false_alarm)}.")
    if result.first_moment:
        lines.append("Flux from the first moment of V: {:.4g} ± {:.3g} G.".format(*result.first_moment))
    if result.null:
        flux = (
            f", FLUX_ML {result.null['FLUX_ML']:.3g} ± {result.null['FLUX_ML_ERR']:.3g} G"
            if "FLUX_ML" in result.null
            else ""
        )
        alarm = "" if result.null_false_alarm is None else f"; {_false_alarm_text(result.null_false_alarm)}"
        lines.append(f"Null profile: {_verdict(result.null, result.null_false_alarm)}{flux}{alarm}.")
    return "\n".join(lines)


def _verdict(summaries: Mapping[str, float], false_alarm: float | None) -> str:
    log_bayes = summaries["LOG_BAYES"]
    has_signal = false_alarm is not None and false_alarm < MARGINAL
    verdict = "detected" if log_bayes > DETECTION else "no mean field" if has_signal else "no detection"
    return f"LOG_BAYES {log_bayes:.4g} ({verdict})"


def _false_alarm_text(probability: float) -> str:
    return f"false-alarm probability {probability:.2g} ({false_alarm_verdict(probability)})"


def _false_alarm_keys(probability: float | None) -> dict[str, Any]:
    if probability is None:
        return {}
    return _finite({"false_alarm": probability}) | {"false_alarm_verdict": false_alarm_verdict(probability)}


def as_json(result: Posterior) -> str:
    """The summaries by the names of the maps and "false_alarm"; also any "first_moment" and "null"."""
    record: dict[str, Any] = _finite(result.summaries) | _false_alarm_keys(result.false_alarm)
    if result.first_moment:
        record["first_moment"] = dict(zip(("flux", "error"), result.first_moment, strict=True))
    if result.null:
        record["null"] = _finite(result.null) | _false_alarm_keys(result.null_false_alarm)
    return json.dumps(record)


def _finite(summaries: Mapping[str, float]) -> dict[str, Any]:
    return {name: value if math.isfinite(value) else None for name, value in summaries.items()}


def check_curves_name(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(f"--curves {path}: end the name in one of {', '.join(_WRITERS)}.")


def write_curves(result: Posterior, path: Path, kind: str) -> None:
    _WRITERS[kind.lower()](result, path)


def _write_fits(result: Posterior, path: Path) -> None:
    hdus = fits.HDUList([fits.PrimaryHDU()])
    for quantity, curve in result.marginals.items():
        columns = [fits.Column(name.upper(), "D", array=values) for name, values in curve._asdict().items()]
        columns[0].unit = unit_of(quantity) or None
        hdus.append(fits.BinTableHDU.from_columns(columns, name=quantity))
    hdus += [fits.ImageHDU(values, name=name.upper()) for name, values in _joint_arrays(result).items()]
    with path.open("wb") as handle:
        hdus.writeto(handle, checksum=True)


def _write_npz(result: Posterior, path: Path) -> None:
    curves = {
        f"{q}_{name}": values
        for q, curve in result.marginals.items()
        for name, values in curve._asdict().items()
    }
    with path.open("wb") as handle:
        np.savez(handle, **curves, **_joint_arrays(result))


def _write_csv(result: Posterior, path: Path) -> None:
    with path.open("w", newline="", encoding="ascii") as handle:
        writer = csv.writer(handle)
        writer.writerow(["quantity", "value", "density", "prior"])
        for quantity, curve in result.marginals.items():
            writer.writerows([quantity, *row] for row in np.transpose(curve).tolist())


def _joint_arrays(result: Posterior) -> dict[str, Any]:
    return {
        f"{x}_{y}_{name}": values
        for (x, y), joint in result.joints.items()
        for name, values in joint._asdict().items()
    }


_WRITERS = {".fits": _write_fits, ".npz": _write_npz, ".csv": _write_csv}
