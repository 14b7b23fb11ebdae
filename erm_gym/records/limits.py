"""How much the reader takes. Sizes are checked before the content is held in memory."""

from erm_gym.errors import InputError

MAX_BYTES = 2 * 2**30  # unpacked
MAX_WHOLE_BYTES = 2**30  # of workbooks and map files, which their libraries hold whole
MAX_ROWS = 20_000_000
MAX_FILES = 1_000  # that make one table
MAX_COLUMNS = 2_000
MAX_SHEET_CELLS = 50_000_000
MAX_LINE_BYTES = 2**22


def check_size(label: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{label} holds more than the limit of {limit / 2**30:g} GB. Export fewer columns or a shorter period."
        )


def check_count(label: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{label} has more than the limit of {limit:,} {what}. Export fewer of them.")
