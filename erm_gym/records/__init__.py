"""Reading people's files. Needs the `city` extra."""
