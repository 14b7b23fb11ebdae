"""`city.npz`: a zip of plain NumPy arrays, one of which is a JSON header."""

from pathlib import Path

from erm_gym.errors import InputError
from erm_gym.scenario.city import City
from erm_gym.scenario.limits import MAX_CITY_BYTES
from erm_gym.storage import DamagedError, as_archive, read_archive

FORMAT = 1
_OPTIONAL = ("travel_s", "depot_xy", "hospital_xy", "cell_district")
_ARRAYS = ("cell_xy", "calls_per_hour", "depot_cell", "depot_capacity", "hospital_cell", *_OPTIONAL)
_HEADER = ("name", "cell_size_m", "origin", "timezone", "depot_names", "_closed_digest")
_WHERE_SET = ("hospital_names", "district_names", "_built_from")  # of the header
_REGIONS = "regions_"


def as_npz(city: City) -> bytes:
    header = {"format": FORMAT} | {name.lstrip("_"): getattr(city, name) for name in _HEADER}
    header |= {name.lstrip("_"): getattr(city, name) for name in _WHERE_SET if getattr(city, name)}
    arrays = {name: getattr(city, name) for name in _ARRAYS if getattr(city, name) is not None}
    arrays |= {f"{_REGIONS}{count}": labels for count, labels in city._stored_regions.items()}
    return as_archive(header, arrays)


def read_city(path: Path) -> City:
    if not path.is_file():
        raise InputError(f"There is no city file at {path}. Build one with erm build-city.")
    try:
        header, arrays = read_archive(path, FORMAT, MAX_CITY_BYTES)
        regions = {int(key.removeprefix(_REGIONS)): arrays[key] for key in arrays if key.startswith(_REGIONS)}
        fields = {name: header[name.lstrip("_")] for name in _HEADER}
        fields |= {name: header[name.lstrip("_")] for name in _WHERE_SET if name.lstrip("_") in header}
        fields |= {name: arrays[name] for name in _ARRAYS if name not in _OPTIONAL or name in arrays}
        return City(**fields, _stored_regions=regions)
    except InputError:
        raise
    except (DamagedError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"The city file {path} is damaged ({error}). Restore it, or build it again.") from None
