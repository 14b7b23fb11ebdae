"""Records that also hold arrays of any length, and that kernels pass as one pointer.

A tuple of arrays would do the same, but numba passes each array as seven numbers, which makes every call slow to
compile and to run. A struct's first fields say where each array lies, relative to the struct, and what its shape is.
"""

import functools
import typing
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from erm_gym.engine import struct_type
from erm_gym.engine.compiling import INTERPRETED
from erm_gym.engine.records import Array, dtype_of, fields_of

# Arrays of numbers, with their dtype and their number of axes
Ints = Annotated[np.ndarray, np.int64, 1]
Floats = Annotated[np.ndarray, np.float64, 1]
Matrix = Annotated[np.ndarray, np.float64, 2]
Matrix32 = Annotated[np.ndarray, np.float32, 2]


class _Struct:
    arrays: ClassVar[dict[str, tuple[np.dtype, int]]]
    header: ClassVar[np.dtype]
    first_field: ClassVar[int]  # its offset, after those that place the arrays
    constant: ClassVar[bool] = False
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        fields = fields_of(cls)
        cls.arrays = {name: form for name, hint in fields.items() if (form := _array_form(hint))}
        places = {f"_{name}": (np.int64, 3) for name in cls.arrays}  # the offset in bytes, the length, and the width
        cls.header = dtype_of(places | {name: hint for name, hint in fields.items() if name not in cls.arrays})
        cls.first_field = 24 * len(cls.arrays)
        cls._numba_type_ = struct_type.StructType(cls)


def _array_form(hint: Any) -> tuple[np.dtype, int] | None:
    if typing.get_origin(hint) is Array:
        return typing.get_args(hint)[0].dtype, 1
    notes: Any = getattr(hint, "__metadata__", ())
    return (np.dtype(notes[0]), notes[1]) if len(notes) == 2 else None


class Constants(_Struct):
    """A struct that never changes. It shares its arrays with whoever made it, and Python reads it as any object."""

    constant: ClassVar[bool] = True

    def __init__(self, **fields: Any) -> None:
        header = np.zeros(1, self.header)
        self.fields, self.memory = fields, header.view(np.uint8)
        for name in fields_of(type(self)):
            if name in self.arrays:
                value = np.ascontiguousarray(fields[name], self.arrays[name][0]).view()
                value.flags.writeable = False
                header[f"_{name}"] = value.ctypes.data - header.ctypes.data, value.shape[0], value.shape[-1]
            else:
                header[name] = fields[name]
                value = header[name][0] if header[name].dtype.names else header[name].item()
            setattr(self, name, value)

    def replace(self, **fields: Any) -> Self:
        return type(self)(**self.fields | fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self.fields), ()


class Variables(_Struct):
    """A batch of structs that change. Each is a row of `memory` and its arrays lie in that row, so a copy is a copy.

    Kernels and Python alike see the fields of the first. `nth` gives another, and `rows` has the numbers of all.
    """

    defaults: ClassVar[np.ndarray]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.defaults = np.zeros(1, cls.header)
        for name in cls.header.names or ():
            cls.defaults[name] = vars(cls).get(name, 0)
        for name in fields_of(cls):
            setattr(cls, name, property(functools.partial(_read, name), functools.partial(_write, name)))

    def __init__(self, memory: np.ndarray, lengths: tuple[int, ...]) -> None:
        self.memory, self.lengths = memory, lengths

    @classmethod
    def allocate(cls, count: int, *lengths: int) -> Self:
        """With the length of each array, in the order of their declaration."""
        _, header, size = cls._layout(lengths)
        memory = np.zeros((count, size), np.uint8)
        memory[:, : len(header)] = header
        return cls(memory, lengths)

    @functools.cached_property
    def rows(self) -> np.ndarray:
        return self.memory[:, : self.header.itemsize].view(self.header)[:, 0]

    def array(self, name: str) -> np.ndarray:
        """One of the arrays, for the whole batch: (structs, length)."""
        return self.memory[:, self._layout(self.lengths)[0][name]].view(self.arrays[name][0])

    def __len__(self) -> int:
        return len(self.memory)

    def __getitem__(self, rows: slice) -> Self:
        """Some of the batch, in the same memory."""
        return type(self)(self.memory[rows], self.lengths)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.memory, self.lengths)

    def repeated(self, count: int) -> Self:
        """A batch that begins with a copy of the first. The others are not initialised; kernels copy into them."""
        memory = np.empty((count, self.memory.shape[1]), np.uint8)
        memory[0] = self.memory[0]
        return type(self)(memory, self.lengths)

    def resized(self, *lengths: int) -> Self:
        """A copy whose arrays have other lengths. What no longer fits is cut off."""
        other, first = self.allocate(len(self), *lengths), self.first_field
        other.memory[:, first : self.header.itemsize] = self.memory[:, first : self.header.itemsize]
        for ours, theirs in zip(self._layout(self.lengths)[0].values(), self._layout(lengths)[0].values(), strict=True):
            size = min(ours.stop - ours.start, theirs.stop - theirs.start)
            other.memory[:, theirs.start : theirs.start + size] = self.memory[:, ours.start : ours.start + size]
        return other

    @classmethod
    @functools.lru_cache(maxsize=256)
    def _layout(cls, lengths: tuple[int, ...]) -> tuple[dict[str, slice], np.ndarray, int]:
        """The bytes of a row that each array takes, those with which a row begins, and their number in all."""
        spans, header, size = {}, cls.defaults.copy(), cls.header.itemsize
        for (name, (dtype, _)), length in zip(cls.arrays.items(), lengths, strict=True):
            spans[name] = slice(size, size := size + length * dtype.itemsize)
        for name, length in zip(cls.arrays, lengths, strict=True):
            header[f"_{name}"] = spans[name].start, length, size  # these have no width, so its place has the row's size
        return spans, header.view(np.uint8), size


def _read(name: str, batch: Variables) -> Any:
    return (batch.array(name) if name in batch.arrays else batch.rows[name])[0]


def _write(name: str, batch: Variables, value: Any) -> None:
    batch.rows[name][0] = value


def _reset_in_python(struct: Variables) -> None:
    first = struct.first_field
    struct.memory[0, first : struct.header.itemsize] = struct.defaults.view(np.uint8)[first:]


# For kernels: `nth(batch, row)`; `memory_of(struct)`, its bytes; and `reset(struct)`, which gives all but its arrays
# their declared values.
nth: Any = (lambda batch, row: batch[row : row + 1]) if INTERPRETED else struct_type.nth
memory_of: Any = (lambda struct: struct.memory[0]) if INTERPRETED else struct_type.memory_of
reset: Any = _reset_in_python if INTERPRETED else struct_type.reset
