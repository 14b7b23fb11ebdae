"""Learned agents: training with stable-baselines3, running without it, and entering policies of your own."""
