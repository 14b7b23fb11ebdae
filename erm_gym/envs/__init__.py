"""Thin adapters from a simulation to Gymnasium's env and vector env."""
