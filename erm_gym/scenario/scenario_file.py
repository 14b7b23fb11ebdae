"""`scenario.toml`: the part of a scenario that people edit, beside its `city.npz`."""

import dataclasses
import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np

from erm_gym.errors import InputError, check_names, located
from erm_gym.output import finish_writing
from erm_gym.scenario.city import City
from erm_gym.scenario.city_file import as_npz, read_city
from erm_gym.scenario.limits import MAX_RESPONDERS
from erm_gym.scenario.scenario_text import CITY_NAME, FORMAT, KEYS, as_toml
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.what_if import with_depots
from erm_gym.storage import check_format
from erm_gym.validation import Checked, Latitude, Longitude, Range, checked

Kind = TypeVar("Kind", bound=Settings)

FILE_NAME = "scenario.toml"
_MAX_BYTES = 2**25


@dataclasses.dataclass(frozen=True)
class _Depot(Checked):
    """An entry under [depots]. One with a position adds a depot to the city."""

    capacity: Annotated[int, Range(0, 1_000_000)] | None = None
    posted: Annotated[int, Range(0, MAX_RESPONDERS)] = 0
    latitude: Latitude | None = None
    longitude: Longitude | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("Give a new depot both its latitude and its longitude.")


def read_scenario(given: str | os.PathLike[str], kind: type[Kind]) -> Kind:
    path = _toml_path(given)
    settings = _read_toml(path)
    check_format(path, settings.pop("format", None), FORMAT)
    city = read_city(path.parent / str(settings.pop("city", CITY_NAME)))
    with located(str(path)):
        check_names("key", settings, [*KEYS, "city", "format"])
        city, posted = _apply_depots(city, checked("depots", settings.pop("depots", {}), dict[str, _Depot]))
        order = checked("posting_order", settings.pop("posting_order", ()), tuple[Any, ...])
        posting = _in_order(posted, map(city.depot_index, order))
        settings.setdefault("responders", None if settings.get("shifts") else len(posting) or None)
        return kind(city=city, posting=posting, **settings)


def scenario_files(scenario: Settings, notes: Mapping[str, str] | None = None) -> dict[str, bytes]:
    """The content of each file, by its name. `notes` say, by setting, where its value came from."""
    return {CITY_NAME: as_npz(scenario.city), FILE_NAME: as_toml(scenario, notes or {}).encode()}


def paths_read(given: str | os.PathLike[str]) -> list[Path]:
    """The scenario file and the city file that `read_scenario` opens."""
    path = _toml_path(given)
    return [path, path.parent / str(_read_toml(path).get("city", CITY_NAME))]


def _toml_path(given: str | os.PathLike[str]) -> Path:
    return Path(given) / FILE_NAME if Path(given).is_dir() else Path(given)


def _read_toml(path: Path) -> dict[str, Any]:
    finish_writing(path.parent)
    if not path.is_file():
        raise InputError(f"There is no scenario at {path}. Give the folder that erm build-city wrote.")
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("it is larger than 32 MB")
        content = path.read_bytes()
        return tomllib.loads(content.decode(json.detect_encoding(content)))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a scenario in TOML and UTF-8: {error}. Mend it, or give its folder.") from None


def _apply_depots(city: City, depots: dict[str, _Depot]) -> tuple[City, np.ndarray]:
    """The city with the file's depots, and the number posted at each."""
    if added := {name: (each.latitude, each.longitude) for name, each in depots.items() if each.latitude is not None}:
        for name in added.keys() & set(city.depot_names):
            raise InputError(f"{name!r} has its place already. To move it, close it and add one of another name.")
        city = with_depots(city, list(added), city.to_xy(*np.array([*added.values()]).T), [1] * len(added))
    capacity, posted = city.depot_capacity.copy(), np.zeros(city.depots, np.int64)
    for name, each in depots.items():
        index = city.depot_index(name)
        capacity[index], posted[index] = capacity[index] if each.capacity is None else each.capacity, each.posted
    return city if np.array_equal(capacity, city.depot_capacity) else city.replace(depot_capacity=capacity), posted


def _in_order(posted: np.ndarray, order: Iterable[int]) -> tuple[int, ...]:
    """A depot for each posted responder. The counts rule, so that an edit to them is enough."""
    left, posting = posted.copy(), []
    for depot in order:
        if left[depot]:
            left[depot] -= 1
            posting.append(depot)
    return (*posting, *np.repeat(np.arange(len(left)), left).tolist())
