"""Travel times from the table service of an OSRM server (paper 4.1)."""

import itertools
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from erm_gym.building.findings import Findings
from erm_gym.building.roads import LOCAL_MPS
from erm_gym.errors import InputError, require
from erm_gym.scenario.city import City

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]  # from a title and a total

TIMEOUT_S = 30.0
RETRY_AFTER_S = (0.5, 2.0, 5.0)
_OFF_THE_MAP_M = 5_000
_FASTEST_MPS = 36.0  # 130 km/h; cells that snap to one point would otherwise be no time apart


def fetch_table(url: str, city: City, batch: int, progress: Progress, findings: Findings) -> np.ndarray:
    """(from, to) seconds; NaN where there is no route. No request has more than `batch` locations."""
    degrees = city.to_degrees(city.cell_xy)
    blocks = np.array_split(np.arange(city.cells), -(-city.cells // (batch // 2)))
    table, snap_m = np.empty((city.cells, city.cells), np.float32), np.empty(city.cells)
    with _client(url) as client, progress("Asking OSRM", len(blocks) ** 2) as advance:
        for block in blocks:
            table[np.ix_(block, block)], snap_m[block] = _ask(client, degrees[block], degrees[block])
            advance()
        _check_map(city, snap_m, findings)
        for origins, goals in itertools.permutations(blocks, 2):
            table[np.ix_(origins, goals)] = _ask(client, degrees[origins], degrees[goals])[0]
            advance()
    off_road_s = np.maximum(snap_m - city.cell_size_m / 2, 0) / LOCAL_MPS
    for row, xy, leaving_s in zip(table, city.cell_xy, off_road_s, strict=True):
        row[:] = np.maximum(row + leaving_s + off_road_s, np.linalg.norm(city.cell_xy - xy, axis=1) / _FASTEST_MPS)
    return table


def _check_map(city: City, snap_m: np.ndarray, findings: Findings) -> None:
    if np.average(snap_m > _OFF_THE_MAP_M + city.cell_size_m, weights=city.mean_calls_per_hour) > 0.5:
        raise InputError(
            f"The OSRM server's map misses the city: its nearest road is {np.median(snap_m) / 1000:,.0f} km from a "
            "typical cell. Start it with a map of this area."
        )
    if far := int((snap_m > city.cell_size_m / 2).sum()):
        findings.notes.append(f"{far:,} cells lie over half a cell from a road; the rest of the way is at 20 mph.")


def _client(url: str) -> Any:
    httpx = require("httpx", "city")
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError(f"--osrm takes the address of your server, such as http://127.0.0.1:5000, not {url!r}.")
    is_local = address.host in ("localhost", "127.0.0.1", "::1")  # which no proxy could reach
    return httpx.Client(base_url=address, timeout=TIMEOUT_S, trust_env=not is_local)


def _ask(client: Any, origins: np.ndarray, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from each origin to each goal, and metres from each origin to its nearest road."""
    points = ";".join(f"{longitude:.6f},{latitude:.6f}" for latitude, longitude in [*origins, *goals])
    indices = [str(index) for index in range(len(origins) + len(goals))]
    query = f"sources={';'.join(indices[: len(origins)])}&destinations={';'.join(indices[len(origins) :])}"
    response = _get(client, f"table/v1/driving/{points}?{query}")
    try:
        answer = response.json()
        if (code := answer["code"]) == "Ok":
            seconds = np.array(answer["durations"], float).reshape(len(origins), len(goals))
            return seconds, np.array([source["distance"] for source in answer["sources"]], float).reshape(len(origins))
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"The server at {client.base_url.host} did not answer as OSRM does (status {response.status_code}). "
            "Give --osrm its address without a path, such as http://127.0.0.1:5000."
        ) from None
    cure = "Use a smaller --osrm-batch." if code == "TooBig" else "Check its map and its address."
    raise InputError(f"OSRM refused a request: {code}, {str(answer.get('message'))[:200]}. {cure}")


def _get(client: Any, path: str) -> Any:
    httpx = require("httpx", "city")
    for pause_s in (0, *RETRY_AFTER_S):
        time.sleep(pause_s)
        try:
            response = client.get(path)
        except httpx.InvalidURL:
            raise InputError("A request to OSRM is too long. Use a smaller --osrm-batch.") from None
        except httpx.RequestError as error:
            cause = f"{type(error).__name__}: {error}"
            continue
        if response.status_code < 500 and response.status_code != 429:
            return response
        cause = f"status {response.status_code}"
    raise InputError(
        f"The OSRM server at {client.base_url.netloc.decode()} failed {len(RETRY_AFTER_S) + 1} times ({cause}). "
        "Check that it is running, and its address."
    )
