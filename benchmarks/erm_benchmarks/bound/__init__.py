"""A score that no agent beats in expectation. docs/benchmark.md has the argument."""
