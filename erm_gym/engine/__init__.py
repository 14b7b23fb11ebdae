"""The dynamics, compiled with numba. They exist once: every env, rollout and search runs this code."""
