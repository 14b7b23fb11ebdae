"""Travel times from the table service of an OSRM server (paper 4.1)."""

import httpx
import numpy as np
import tenacity

from erm_benchmarks.building.inputs import Findings
from erm_benchmarks.building.options import Progress
from erm_benchmarks.building.roads import LOCAL_MPS
from erm_gym import City, InputError

TIMEOUT_S = 30.0
RETRY_AFTER_S = (0.5, 2.0, 5.0)
_OFF_THE_MAP_M = 5_000
_TOO_LARGE = (413, 414, 431)  # what a proxy answers to a long address
_DROPPED = (httpx.RemoteProtocolError, httpx.ReadError, httpx.WriteError)  # the server closed without an answer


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
    table += off_road_s
    table += off_road_s[:, None]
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


def _client(url: str) -> httpx.Client:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError(f"--osrm takes the address of your server, such as http://127.0.0.1:5000, not {url!r}.")
    is_local = address.host in ("localhost", "127.0.0.1", "::1")  # which no proxy could reach
    return httpx.Client(base_url=address, timeout=TIMEOUT_S, trust_env=not is_local)


def _ask(client: httpx.Client, degrees: np.ndarray, origins: range, goals: range) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from each origin to each goal, and metres from each origin to its nearest road."""
    cells = [*origins] if origins == goals and len(origins) > 1 else [*origins, *goals]  # OSRM wants two or more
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
        if response.status_code == 400:  # from an HTTP parser that gave up, since OSRM's own errors are JSON
            raise _TooLargeError("status 400") from None
        raise InputError(
            f"The server at {client.base_url.host} did not answer as OSRM does (status {response.status_code}). "
            "Give --osrm its address without a path, such as http://127.0.0.1:5000."
        ) from None
    if code == "TooBig":
        raise _TooLargeError(code)
    raise InputError(f"OSRM refused a request: {code}, {str(answer.get('message'))[:200]}. Check its map and address.")


def _get(client: httpx.Client, path: str) -> httpx.Response:
    try:
        for attempt in tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(httpx.HTTPError),
            wait=tenacity.wait_chain(*map(tenacity.wait_fixed, RETRY_AFTER_S)),
            stop=_gives_up,
            reraise=True,
        ):
            with attempt:
                response = client.get(path)
                if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
                    raise httpx.HTTPError(f"status {response.status_code}")
    except (httpx.InvalidURL, *_DROPPED) as error:
        raise _TooLargeError(str(error) or "the connection was closed") from None
    except httpx.HTTPError as error:
        raise InputError(
            f"The OSRM server at {client.base_url.netloc.decode()} failed {len(RETRY_AFTER_S) + 1} times ({error}). "
            "Check that it is running, and its address."
        ) from None
    if response.status_code in _TOO_LARGE:
        raise _TooLargeError(f"status {response.status_code}")
    return response


def _gives_up(state: tenacity.RetryCallState) -> bool:
    """Whether to stop retrying. One dropped connection may be chance; after two, a shorter request is better."""
    dropped = state.outcome is not None and isinstance(state.outcome.exception(), _DROPPED)
    return state.attempt_number > (1 if dropped else len(RETRY_AFTER_S))
