"""Reading people's files: one reader for calls, depots, hospitals and replay."""
