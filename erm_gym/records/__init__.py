"""Reading people's files: one reader for calls, depots, hospitals and replay."""

from erm_gym.errors import require

require("polars", "city")
