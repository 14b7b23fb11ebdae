"""A planner that needs only `model.clone()` and `step()`: try a few moves on the same sampled futures."""

import numpy as np

from erm_gym import Event


class TryMoves:
    def __init__(self, moves: int = 4, futures: int = 30, horizon_s: float = 3600) -> None:
        self.moves, self.futures, self.horizon_s = moves, futures, horizon_s

    def reset(self, model, seed):
        self.random = np.random.default_rng(seed)

    def act(self, observation, model):
        stay = observation["depot"]
        if observation["event"] != Event.FREE:
            return stay
        actions = np.tile(stay, (self.moves + 1, 1))
        actions[1:, observation["responder"]] = self.random.integers(model.scenario.city.depots, size=self.moves)
        seeds = self.random.integers(2**31, size=self.futures)  # equal seeds give equal calls
        returns = np.array([[self.play(model.clone(seed), action) for seed in seeds] for action in actions])
        gains = returns - returns[0]
        sure_gains = gains.mean(axis=1) - 2 * gains.std(axis=1) / np.sqrt(self.futures)  # most gains are luck
        return actions[sure_gains.argmax()]

    def play(self, env, action):
        total, elapsed_s, ended = 0.0, 0.0, False
        while elapsed_s < self.horizon_s and not ended:
            observation, reward, _, ended, info = env.step(action)
            total, elapsed_s, action = total + reward, elapsed_s + info["elapsed"], observation["depot"]
        return total
