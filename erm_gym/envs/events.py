"""What `info["event"]` holds: a code, since libraries turn `info` into tensors, that also equals the event's name."""

from typing import Any

import numpy as np

from erm_gym.model.state import Event

_NAMES = tuple(event.name.lower() for event in Event)


class NamedEvent(int):
    """An event's code that equals its name, such as "call". It prints as that name, and is that name as a key."""

    __slots__ = ()

    def __str__(self) -> str:
        return _NAMES[self]

    def __repr__(self) -> str:
        return f"<{self}: {int(self)}>"

    def __format__(self, spec: str) -> str:
        return format(_NAMES[self], spec)

    def __eq__(self, other: object) -> bool:
        return (_NAMES[self] if isinstance(other, str) else int(self)) == other

    def __ne__(self, other: object) -> bool:
        return (_NAMES[self] if isinstance(other, str) else int(self)) != other

    def __hash__(self) -> int:
        return hash(_NAMES[self])


NAMED_EVENTS = tuple(map(NamedEvent, Event))


class NamedEvents(np.ndarray):
    """The same for a vector env: an array of codes that compares with names, and whose items are `NamedEvent`s."""

    def __eq__(self, other: object) -> Any:
        return self._like(other) == other

    def __ne__(self, other: object) -> Any:
        return self._like(other) != other

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return NAMED_EVENTS[found] if isinstance(found, np.int64) else found

    def __contains__(self, event: object) -> bool:
        return event in self._like(event)

    def tolist(self) -> Any:
        return np.array(NAMED_EVENTS, object).take(self).tolist()

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        return self._like(np.empty(0, dtype)).astype(dtype, *arguments, **options)

    def argsort(self, *arguments: Any, **options: Any) -> Any:
        return np.asarray(self).argsort(*arguments, **options)

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        """A sum or a product of codes is no event, so it is a plain array."""
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.isin, np.array_equal) and len(arguments) > 1 and arguments[0] is self:
            return function(self._like(arguments[1]), *arguments[1:], **options)
        return super().__array_function__(function, types, arguments, options)

    def _like(self, other: Any) -> np.ndarray:
        """A plain array: of the names if `other` holds text, and otherwise of the codes."""
        return np.take(_NAMES, np.asarray(self)) if np.asarray(other).dtype.kind in "UO" else np.asarray(self)
