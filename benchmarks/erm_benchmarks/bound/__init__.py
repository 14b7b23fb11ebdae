"""A score that no agent beats in expectation. docs/bound.md has the argument."""
