"""`erm plan`: searches for a posting table, depots and shifts, and the page that gives each answer."""
