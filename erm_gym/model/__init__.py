"""The running simulation, its observable state, and the generative model that agents are handed."""
