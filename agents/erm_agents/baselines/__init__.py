"""Fixed placements."""
