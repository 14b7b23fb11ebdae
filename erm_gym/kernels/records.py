"""New arrays of the records that a world uses; `layout.records_of` is the same for Python."""

from collections.abc import Callable

import numpy as np

from erm_gym.kernels.compiling import under_rules
from erm_gym.kernels.layout import (
    CALL_RECORD,
    LOG_ROW,
    RESPONDER,
    SERVICE_CALL,
    SERVICE_LOG_ROW,
    SERVICE_RESPONDER,
    SERVICE_SLOT,
    SLOT,
    World,
)


def _maker(plain: np.dtype, service: np.dtype) -> Callable[[World, int], np.ndarray]:
    def new_plain(world: World, length: int) -> np.ndarray:
        return np.empty(length, plain)

    def new_service(world: World, length: int) -> np.ndarray:
        return np.empty(length, service)

    return under_rules(otherwise=new_plain, allocates=True)(new_service)


new_fleet = _maker(RESPONDER, SERVICE_RESPONDER)
new_calls = _maker(CALL_RECORD, SERVICE_CALL)
new_pool = _maker(SLOT, SERVICE_SLOT)
new_log = _maker(LOG_ROW, SERVICE_LOG_ROW)
