"""What `City` and `Scenario` share as immutable values."""

import dataclasses
import hashlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np

from erm_gym.errors import InputError


class Frozen:
    """A frozen dataclass that is equal by content, and whose cached values are never copied or pickled."""

    # The fields of the first release. Any other counts in the fingerprint only when it differs from its default, so
    # that a new field leaves the fingerprints in users' files valid.
    _FIRST_FIELDS: ClassVar[frozenset[str]]

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        fields: Any = self
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(fields)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self._set(name, read_only(value) if isinstance(value, np.ndarray) else value)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.is_instance_schema(cls)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the whole content."""
        content = self.__getstate__()
        for field in dataclasses.fields(cast(Any, self)):
            unset = field.name not in self._FIRST_FIELDS and digest(content[field.name]) == digest(field.default)
            if unset or not field.compare:
                del content[field.name]
        return digest(content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)


def stable_repr(value: Any, *later: str) -> str:
    """Of a dataclass. A fingerprint digests it, so the `later` fields show only once they are set."""
    shown = [
        f"{field.name}={getattr(value, field.name)!r}"
        for field in dataclasses.fields(value)
        if field.repr and (field.name not in later or getattr(value, field.name) != field.default)
    ]
    return f"{type(value).__name__}({', '.join(shown)})"


def digest(value: Any) -> str:
    if isinstance(value, Frozen):
        return value.fingerprint
    if isinstance(value, np.ndarray):
        return (
            hashlib.sha256(np.ascontiguousarray(value).ravel().view(np.uint8).data).hexdigest()
            + f"{value.dtype.str}{value.shape}"
        )
    if isinstance(value, Mapping):
        value = sorted((key, digest(item)) for key, item in value.items())
    return hashlib.sha256(repr(value).encode()).hexdigest()


def read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def finite_array(name: str, value: Any, dtype: type = np.float64) -> np.ndarray:
    """A read-only copy of `value`, refused unless all of it is finite numbers."""
    try:
        array: np.ndarray = np.array(value, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers only.")
    return read_only(array)


def amounts(name: str, value: Any, most: float = 1e30, dtype: type = np.float64) -> np.ndarray:
    """`value` as an array, refused unless all of it is numbers from 0 to `most`. It is copied only if it must be."""
    try:
        with np.errstate(over="ignore"):
            array: np.ndarray = np.asarray(value, dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.size and not 0 <= array.min() <= array.max() <= most:
        raise InputError(f"{name} must hold numbers from 0 to {most:g} only. Replace any NaN or infinity.")
    return array


def index_array(name: str, value: Any, below: int) -> np.ndarray:
    """A read-only int64 copy of a list of whole numbers from 0 up to `below`."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu" and value.ndim == 1 and len(value) < 64:
        listed = value.tolist()  # quicker than numpy for a few
        if not listed or 0 <= min(listed) <= max(listed) < below:
            return read_only(np.array(value, np.int64))
    array = finite_array(name, value)
    if array.ndim != 1 or (array != np.rint(array)).any() or (array < 0).any() or (array >= below).any():
        raise InputError(f"{name} must be a list of whole numbers from 0 to {below - 1:,}.")
    return read_only(array.astype(np.int64))
