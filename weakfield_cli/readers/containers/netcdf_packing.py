"""From the numbers that a dataset stores to its values, by the attribute conventions of netCDF."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.readers.storage.pixels import Scaling
from weakfield_cli.util.errors import WeakFieldError

# What netCDF leaves where nothing was written. Bytes have too few values to spare one.
_UNWRITTEN = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


@dataclass(frozen=True)
class Packing:
    meant: np.dtype[Any]  # the type that the stored bits stand for
    scaling: Scaling
    valid: tuple[float, float]  # the range of the values

    def unpack(self, stored: NDArray[Any]) -> NDArray[Any]:
        values = self.scaling.apply(stored.view(self.meant))
        if self.valid == (-np.inf, np.inf):
            return values
        return np.where((values < self.valid[0]) | (values > self.valid[1]), np.nan, values)


def packing_of(dataset: Any) -> Packing:
    stored, kind = dataset.dtype, {"true": "u", "false": "i"}.get(text_of(dataset, "_Unsigned").lower())
    meant = np.dtype(f"{stored.byteorder}{kind}{stored.itemsize}") if kind and stored.kind in "iu" else stored

    def as_meant(numbers: NDArray[Any]) -> list[float]:
        """An attribute of the stored type has the same bits as the data."""
        is_alike = numbers.dtype.str[1:] == stored.str[1:]
        return (numbers.astype(meant) if is_alike else numbers).astype(float).tolist()

    blanks = [it for name in ("_FillValue", "missing_value") for it in as_meant(_numbers(dataset, name))]
    if dataset.fillvalue == _UNWRITTEN.get(stored.str[1:]):
        blanks += as_meant(np.array([dataset.fillvalue], stored))
    scale, zero = (
        float((*_numbers(dataset, "scale_factor"), 1)[0]),
        float((*_numbers(dataset, "add_offset"), 0)[0]),
    )
    both, ends = _numbers(dataset, "valid_range"), [-np.inf, np.inf]
    for side, name in enumerate(("valid_min", "valid_max")):
        if len(limit := both[side : side + 1] if len(both) == 2 else _numbers(dataset, name)):
            # A limit is a stored number, unless its type shows that it cannot be one.
            is_stored = limit.dtype.kind != "f" or stored.kind == "f"
            ends[side ^ (is_stored and scale < 0)] = (
                as_meant(limit)[0] * scale + zero if is_stored else float(limit[0])
            )
    return Packing(meant, Scaling(scale, zero, tuple(blanks)), (ends[0], ends[1]))


def text_of(dataset: Any, *names: str) -> str:
    """The first of these attributes. netCDF-4 keeps a string as an array of one."""
    values = np.ravel(next((dataset.attrs[name] for name in names if name in dataset.attrs), ""))
    value = values[0] if len(values) == 1 else ""
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return value if isinstance(value, str) else ""


def _numbers(dataset: Any, attribute: str) -> NDArray[Any]:
    try:
        values = np.ravel(dataset.attrs.get(attribute, ()))
        return values if values.dtype.kind in "fiu" else values.astype(float)
    except (OSError, TypeError, ValueError):
        raise WeakFieldError(f"the attribute {attribute} of {dataset.name} is not a number.") from None
