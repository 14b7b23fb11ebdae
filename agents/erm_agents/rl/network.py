"""The policy that PPO trains. `Weights.scores` repeats the actor in numpy."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from erm_agents.rl.weights import WIDTH

_NOISE = 0.25  # of the scores, at first


class DepotActor(nn.Module):
    def __init__(self, depots: int, features: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(features, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.last = nn.Linear(WIDTH, 1, bias=False)
        self.offset = nn.Parameter(torch.zeros(depots))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        hidden = self.second(self.first(2 * features - 1).relu()).relu()
        scores = self.last(hidden).squeeze(-1) + self.offset
        return scores - scores.mean(dim=-1, keepdim=True)  # only their order matters


class _Bodies(nn.Module):
    """In the role of stable-baselines3's `MlpExtractor`."""

    def __init__(self, depots: int, features: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = depots, 64
        self.actor = DepotActor(depots, features)
        self.critic = nn.Sequential(nn.Linear(depots * features, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU())

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(flat), self.forward_critic(flat)

    def forward_actor(self, flat: torch.Tensor) -> torch.Tensor:
        return self.actor(flat.unflatten(-1, (self.latent_dim_pi, -1)))

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        return self.critic(2 * flat - 1)


class DepotPolicy(ActorCriticPolicy):
    """For `DepotFeatures` and `DepotScores`: every depot is scored by the same network."""

    def _build(self, lr_schedule: Any) -> None:
        depots, features = self.observation_space.shape or ()
        self.mlp_extractor = _Bodies(depots, features)  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.log_std = nn.Parameter(torch.full((depots,), float(np.log(_NOISE))))
        self.value_net = nn.Linear(self.mlp_extractor.latent_dim_vf, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def actor_arrays(self) -> dict[str, np.ndarray]:
        actor: Any = self.mlp_extractor.actor
        return {name: tensor.numpy().copy() for name, tensor in actor.state_dict().items()}
