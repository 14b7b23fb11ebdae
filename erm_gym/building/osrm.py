"""Travel times from the table service of an OSRM server (paper 4.1)."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from erm_gym.building.findings import Findings
from erm_gym.building.roads import LOCAL_MPS
from erm_gym.errors import InputError, require
from erm_gym.scenario.city import City

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]  # from a title and a total

TIMEOUT_S = 30.0
RETRY_AFTER_S = (0.5, 2.0, 5.0)
_OFF_THE_MAP_M = 5_000
_FASTEST_MPS = 36.0  # 130 km/h; cells that snap to one point would otherwise be no time apart
_TOO_LARGE = (413, 414, 431)  # what a proxy answers to a long address


class _TooLargeError(Exception):
    """A request that may pass if it is smaller."""


def fetch_table(url: str, city: City, batch: int, progress: Progress, findings: Findings) -> np.ndarray:
    """(from, to) seconds; NaN where there is no route.

    OSRM's limit of `batch` allows that many origins by as many goals. Once a request is refused as too large, all
    the rest are half as wide.
    """
    degrees, done = city.to_degrees(city.cell_xy), 0
    table, snap_m = np.empty((city.cells, city.cells), np.float32), np.empty(city.cells)
    with _client(url) as client, progress("Asking OSRM", city.cells**2) as advance:
        # The blocks on the diagonal come first, since they show whether the server has the right map.
        waiting = sorted(_blocks(range(city.cells), range(city.cells), batch), key=lambda pair: pair[0] == pair[1])
        while waiting:
            origins, goals = waiting.pop()
            if max(len(origins), len(goals)) > batch:
                waiting += _blocks(origins, goals, batch)
                continue
            try:
                table[np.ix_(origins, goals)], snap_m[origins] = _ask(client, degrees, origins, goals)
            except _TooLargeError as error:
                if len(origins) == len(goals) == 1:
                    raise InputError(f"Even a request for two places is refused ({error}). Check the server.") from None
                batch = -(-max(len(origins), len(goals)) // 2)
                waiting.append((origins, goals))
                continue
            advance(len(origins) * len(goals))
            if origins == goals and (done := done + len(origins)) == city.cells:
                _check_map(city, snap_m, findings)
    off_road_s = np.maximum(snap_m - city.cell_size_m / 2, 0) / LOCAL_MPS
    for row, xy, leaving_s in zip(table, city.cell_xy, off_road_s, strict=True):
        row[:] = np.maximum(row + leaving_s + off_road_s, np.linalg.norm(city.cell_xy - xy, axis=1) / _FASTEST_MPS)
    return table


def _blocks(origins: range, goals: range, size: int) -> list[tuple[range, range]]:
    return [
        (origins[row : row + size], goals[column : column + size])
        for row in range(0, len(origins), size)
        for column in range(0, len(goals), size)
    ]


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


def _ask(client: Any, degrees: np.ndarray, origins: range, goals: range) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from each origin to each goal, and metres from each origin to its nearest road."""
    cells = [*origins] if origins == goals else [*origins, *goals]
    points = ";".join(f"{longitude:.6f},{latitude:.6f}" for latitude, longitude in degrees[cells])
    indices = [str(index) for index in range(len(cells))]
    query = f"sources={';'.join(indices[: len(origins)])}&destinations={';'.join(indices[-len(goals) :])}"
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
    if code == "TooBig":
        raise _TooLargeError(code)
    raise InputError(f"OSRM refused a request: {code}, {str(answer.get('message'))[:200]}. Check its map and address.")


def _get(client: Any, path: str) -> Any:
    httpx = require("httpx", "city")
    for pause_s in (0, *RETRY_AFTER_S):
        time.sleep(pause_s)
        try:
            response = client.get(path)
        except httpx.InvalidURL:
            raise _TooLargeError("the address is too long") from None
        except httpx.RequestError as error:
            cause = f"{type(error).__name__}: {error}"
            continue
        if response.status_code in _TOO_LARGE:
            raise _TooLargeError(f"status {response.status_code}")
        if response.status_code < 500 and response.status_code != 429:
            return response
        cause = f"status {response.status_code}"
    raise InputError(
        f"The OSRM server at {client.base_url.netloc.decode()} failed {len(RETRY_AFTER_S) + 1} times ({cause}). "
        "Check that it is running, and its address."
    )
