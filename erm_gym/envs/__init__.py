"""Thin adapters from the kernels to Gymnasium and PettingZoo."""
