"""Monte Carlo tree search over sampled chains of calls (paper 3.2)."""
