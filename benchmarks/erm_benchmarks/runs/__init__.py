"""Running episodes, and keeping their results."""
