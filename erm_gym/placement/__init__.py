"""Where responders should stand, and who goes where. It deals in plain arrays."""
