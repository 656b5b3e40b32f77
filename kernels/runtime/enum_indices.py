"""Indexing an array with the members of an IntEnum, for the releases of numba that cannot."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, overload


def teach_enum_indices(options: dict[str, Any]) -> None:
    """`options` are those with which the new overloads are compiled."""

    @overload(operator.getitem, jit_options=options)
    def get_item(array: Any, index: Any) -> Callable[..., Any] | None:
        def typed(array: Any, index: Any) -> Any:
            return array[_plain(index)]

        return typed if _needs_help(array, index) else None

    @overload(operator.setitem, jit_options=options)
    def set_item(array: Any, index: Any, value: Any) -> Callable[..., Any] | None:
        def typed(array: Any, index: Any, value: Any) -> None:
            array[_plain(index)] = value

        return typed if _needs_help(array, index) else None


def _needs_help(array: Any, index: Any) -> bool:
    parts = index if isinstance(index, types.BaseTuple) else [index]
    return isinstance(array, types.Array) and any(isinstance(it, types.IntEnumMember) for it in parts)


@intrinsic
def _plain(_: Any, index: Any) -> Any:
    """The same index, with each member as its number."""

    def as_number(kind: Any) -> Any:
        return kind.dtype if isinstance(kind, types.IntEnumMember) else kind

    is_tuple = isinstance(index, types.BaseTuple)
    plain = types.BaseTuple.from_types([as_number(it) for it in index]) if is_tuple else as_number(index)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not is_tuple:
            return arguments[0]
        parts = [builder.extract_value(arguments[0], n) for n in range(len(index))]
        return context.make_tuple(builder, plain, parts)

    return plain(index), generate
