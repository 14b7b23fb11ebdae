"""Running simulations, their observable state, and the generative model that agents are handed."""
