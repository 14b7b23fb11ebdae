"""Measurements with a fixed design."""
