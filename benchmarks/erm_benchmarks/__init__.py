"""Scoring agents on identical calls."""

from erm_benchmarks.evaluation import evaluate

__all__ = ["evaluate"]
