"""`city.npz`: a zip of plain NumPy arrays, one of which is a JSON header."""

import io
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from erm_gym.errors import InputError
from erm_gym.scenario.city import City
from erm_gym.scenario.limits import MAX_CITY_BYTES
from erm_gym.storage import check_format, write_atomically

FORMAT = 1
_ARRAYS = ("cell_xy", "calls_per_hour", "depot_cell", "depot_capacity", "hospital_cell", "travel_s")
_HEADER = ("name", "cell_size_m", "origin", "timezone", "depot_names", "_closed_digest")
_REGIONS = "regions_"


def write_city(city: City, path: Path) -> None:
    header = {"format": FORMAT} | {name.lstrip("_"): getattr(city, name) for name in _HEADER}
    arrays = {name: getattr(city, name) for name in _ARRAYS if getattr(city, name) is not None}
    arrays |= {f"{_REGIONS}{count}": labels for count, labels in city._stored_regions.items()}
    content = io.BytesIO()
    np.savez_compressed(content, header=np.array(json.dumps(header)), **arrays)
    write_atomically(path, content.getvalue())


def read_city(path: Path) -> City:
    if not path.is_file():
        raise InputError(f"There is no city file at {path}. Build one with erm build-city.")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_CITY_BYTES:
                raise InputError(f"{path} unpacks to more than {MAX_CITY_BYTES >> 20} MB. Build it with larger cells.")
            header = json.loads(str(stored["header"]))
            check_format(path, header["format"], FORMAT)
            regions = {int(key.removeprefix(_REGIONS)): stored[key] for key in stored if key.startswith(_REGIONS)}
            fields = {name: header[name.lstrip("_")] for name in _HEADER}
            fields |= {name: stored[name] for name in _ARRAYS if name != "travel_s" or name in stored}
            return City(**fields, _stored_regions=regions)
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"The city file {path} is damaged ({error}). Restore it, or build it again.") from None
