"""Cities and scenarios: immutable data, and the files that hold them."""
