"""The dynamics, compiled. Open to compiled agents, and outside the compatibility promise."""
