"""The one error that bad input raises, and the checks that raise it."""

import contextlib
import difflib
import importlib
import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that a constructor does not take. Other libraries probe for keywords, and expect Python's own error."""


class InputWarning(UserWarning):
    """Input that is accepted, but may not do what was meant."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Valid: {', '.join(names) or 'none'}.")


def check_names(kind: str, given: Iterable[str], valid: Iterable[str]) -> None:
    names = list(valid)
    for name in given:
        if name not in names:
            raise unknown(kind, name, names)


def index_of(kind: str, name: Any, names: Sequence[str]) -> int:
    check_names(kind, [name], names)
    return names.index(name)


@contextlib.contextmanager
def located(where: str, cure: str = "") -> Iterator[None]:
    """Adds the place of a bad entry, and any further cure, to an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}{cure and f' {cure}'}") from None


def check_options(given: Iterable[str], valid: Sequence[str]) -> None:
    for name in given:
        if name not in valid:  # TorchRL looks for Python's own words
            raise UnknownOptionError(f"Got an unexpected keyword argument {name!r}. {unknown('option', name, valid)}")


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def number(name: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    """`value` as a float from `low` to `high`; with `above`, `low` itself is refused."""
    real = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not low <= real <= high or (above and real == low):
        raise InputError(f"{name} must be a number {span(low, high, above)}, not {value!r}.")
    return real


def span(low: float, high: float, above: bool) -> str:
    return f"above {low:,.10g} and at most {high:,.10g}" if above else f"from {low:,.10g} to {high:,.10g}"


def flag(name: str, value: Any) -> bool:
    """True or false, also as 1, 0 or None. Text is refused, since "false" would count as true."""
    if value is not None and not (isinstance(value, Real | np.bool_) and value in (0, 1)):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def require(module: str, extra: str) -> ModuleType:
    """Import a module that one of the optional extras provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs the '{extra}' extra ({error}). In the erm-gym checkout, run: pip install '.[{extra}]'"
        ) from error
