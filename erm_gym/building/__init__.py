"""Fitting a city from records: grid, rates, roads and response times."""
