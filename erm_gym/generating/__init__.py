"""Made-up cities. What a seed gives is pinned like an id, so nothing here rests on a search that may improve."""
