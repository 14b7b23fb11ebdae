"""Limits well above real use. Input beyond them is refused before any work is done."""

MAX_CELLS = 20_000
MAX_TABLE_CELLS = 8_000  # a travel table of 256 MB
MAX_DEPOTS = 1_000
MAX_RESPONDERS = 1_000
MAX_REGIONS = 200
MAX_DAYS = 3_660
MAX_CALLS_PER_HOUR = 10_000
MAX_DURATION_S = 7 * 86_400
MAX_CITY_BYTES = 512 * 2**20  # unpacked
MAX_METRES = 1_000_000_000  # east or north of a city's origin
MAX_DISTRICTS = 500
MAX_PRIORITIES = 16
MAX_UNIT_TYPES = 16
MAX_BREAKS = 12  # of a shift
MAX_WARM_UP_H = 4 * 168
MAX_CREWS = 5_000  # the shifts' counts together
MAX_SHIFT_HOURS = 96
MAX_INTAKE_S = 3_600  # its mean
MAX_COST_S = 1_000_000  # of a move or a kilometre
