"""Fitting a city from records: grid, rates, roads and response times."""

from erm_gym.errors import require

require("polars", "city")
