"""Dispatch as one choice among a few candidates, and a reward to learn it from."""
