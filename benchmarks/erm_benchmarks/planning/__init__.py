"""`erm compare` and `erm plan`: today's service beside others, the searches for a better one, and their pages."""
