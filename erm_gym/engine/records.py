"""Records that Python and kernels share. A class declares each field once, with its type and its first value."""

import typing
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, SupportsIndex, TypeVar, overload

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from erm_gym.engine.compiling import INTERPRETED

Item = TypeVar("Item", covariant=True)


class Array(Protocol[Item]):
    """A NumPy array of records. Kernels take a record from it, and Python also a column."""

    @overload
    def __getitem__(self, index: SupportsIndex, /) -> Item: ...
    @overload
    def __getitem__(self, index: slice, /) -> Any: ...
    @overload
    def __getitem__(self, index: str, /) -> np.ndarray: ...
    def __getitem__(self, index: Any, /) -> Any: ...
    @property
    def nbytes(self) -> int: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Item]: ...


class Record:
    """Kernels pass one by reference. A field is a number, a `bool`, another record, or `Annotated` with its dtype."""

    dtype: ClassVar[np.dtype]

    if TYPE_CHECKING:  # Python reads a field by its name

        def __getitem__(self, name: str) -> Any: ...

    def __init_subclass__(cls) -> None:
        cls.dtype = dtype_of(fields_of(cls))

    @classmethod
    def zeros(cls, length: int) -> Any:
        """As `np.zeros`, which for records of many fields takes five times as long."""
        return np.frombuffer(bytearray(length * cls.dtype.itemsize), cls.dtype)

    @classmethod
    def of(cls, **columns: Any) -> Any:
        """An array of these records, as long as the first column. Fields that are not named are zero."""
        records = cls.zeros(len(next(iter(columns.values()))))
        for name, column in columns.items():
            records[name] = column
        return records


def first_fields(records: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A copy with only the fields of `dtype`, which must be the first. NumPy's own way takes ten times as long."""
    return records.view(np.uint8).reshape(-1, records.itemsize)[:, : dtype.itemsize].copy().ravel().view(dtype)


def fields_of(cls: type) -> dict[str, Any]:
    hints = typing.get_type_hints(cls, include_extras=True)
    return {name: hint for name, hint in hints.items() if typing.get_origin(hint) is not ClassVar}


def dtype_of(fields: dict[str, Any]) -> np.dtype:
    def one(hint: Any) -> Any:
        if hasattr(hint, "__metadata__"):
            return hint.__metadata__[0]
        return hint.dtype if isinstance(hint, type) and issubclass(hint, Record) else np.int64 if hint is int else hint

    dtype = np.dtype([(name, one(hint)) for name, hint in fields.items()], align=True)
    return np.dtype((_InterpretedRecord, dtype)) if INTERPRETED else dtype


class _InterpretedRecord(np.void):  # type: ignore[misc]
    """As numba's records. In `np.record`, NumPy's own attributes hide a field such as `base`."""

    def __getattribute__(self, name: str) -> Any:
        if name not in np.void.dtype.__get__(self).fields:  # type: ignore[attr-defined]
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if isinstance(value, np.integer) else value  # numba computes in 64 bits

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


@intrinsic
def _copy_record(typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, pointers: Any) -> Any:
        cgutils.raw_memmove(builder, pointers[1], pointers[0], cgutils.intp_t(1), source.size)
        return context.get_dummy_value()

    return (types.void(source, target), generate) if source == target else None


@intrinsic
def _copy_array(typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
        one, other = (
            context.make_array(kind)(context, builder, each) for kind, each in zip(signature.args, arrays, strict=True)
        )
        cgutils.raw_memcpy(builder, other.data, one.data, one.nitems, one.itemsize)
        return context.get_dummy_value()

    fits = source.dtype == target.dtype and source.layout == target.layout == "C"
    return (types.void(source, target), generate) if fits else None


def _copy_fields(source: Any, target: Any) -> None:
    for name in source.dtype.names:
        target[name] = source[name]


# For kernels: `copy_record(source, target)`, and `copy_array(source, target)` to the front of `target`. Numba's own
# assignments go byte by byte, and are slow to compile and to run.
copy_record: Any = _copy_fields if INTERPRETED else _copy_record
copy_array: Any = (lambda source, target: np.copyto(target[: len(source)], source)) if INTERPRETED else _copy_array
