"""The policies that PPO trains on depots and on candidates. `weights.row_scores` repeats the actor in numpy."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from erm_agents.rl.dispatch_weights import ALLOWED, ROWS, SHOWN
from erm_agents.rl.weights import WIDTH

_NOISE = 0.25  # of the scores, at first
_CRITIC_WIDTH = 64


class CustomNetworkPolicy(ActorCriticPolicy):
    """A policy whose actor gives the action's means or logits itself. Both networks get the observation unflattened."""

    def networks(self) -> tuple[nn.Module, nn.Module, int]:
        """The actor, the critic up to its last 64 units, and the number of the actor's outputs."""
        raise NotImplementedError

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = _Extractor(*self.networks(), self.observation_space.shape or ())  # type: ignore[assignment]
        self.action_net = nn.Identity()
        if self.action_space.shape:
            self.log_std = nn.Parameter(torch.full(self.action_space.shape, float(np.log(_NOISE))))
        self.value_net = nn.Linear(_CRITIC_WIDTH, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def actor_arrays(self) -> dict[str, np.ndarray]:
        actor: Any = self.mlp_extractor.actor
        return {name: tensor.numpy().copy() for name, tensor in actor.state_dict().items()}


class _Extractor(nn.Module):
    """In the role of stable-baselines3's `MlpExtractor`."""

    def __init__(self, actor: nn.Module, critic: nn.Module, outputs: int, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf, self._shape = outputs, _CRITIC_WIDTH, shape
        self.actor, self.critic = actor, critic

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(flat), self.forward_critic(flat)

    def forward_actor(self, flat: torch.Tensor) -> torch.Tensor:
        return self.actor(flat.unflatten(-1, self._shape))

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        return self.critic(flat.unflatten(-1, self._shape))


class DepotActor(nn.Module):
    def __init__(self, depots: int, features: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(features, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.last = nn.Linear(WIDTH, 1, bias=False)
        self.offset = nn.Parameter(torch.zeros(depots))

    def row_scores(self, rows: torch.Tensor) -> torch.Tensor:
        return self.last(self.second(self.first(rows).relu()).relu()).squeeze(-1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        scores = self.row_scores(2 * features - 1) + self.offset
        return scores - scores.mean(dim=-1, keepdim=True)  # only their order matters


class _Critic(nn.Sequential):
    def __init__(self, inputs: int) -> None:
        width = _CRITIC_WIDTH
        super().__init__(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())


class _DepotCritic(_Critic):
    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return super().forward(2 * features.flatten(-2) - 1)


class DepotPolicy(CustomNetworkPolicy):
    """For `DepotFeatures` and `DepotScores`: every depot is scored by the same network."""

    def networks(self) -> tuple[nn.Module, nn.Module, int]:
        depots, features = self.observation_space.shape or ()
        return DepotActor(depots, features), _DepotCritic(depots * features), depots


class _RegionActor(DepotActor):
    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        depot = rows[..., -1].long()
        real = depot >= 0
        scores = (self.row_scores(2 * rows[..., :-1] - 1) + self.offset[depot]) * real
        return scores - real * scores.sum(dim=-1, keepdim=True) / real.sum(dim=-1, keepdim=True)


class _RegionCritic(_DepotCritic):
    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return super().forward(rows[..., :-1])


class RegionPolicy(CustomNetworkPolicy):
    """For one region at a time. A last column says which of the city's `depots` a row is, or -1 for padding."""

    def __init__(self, *arguments: Any, depots: int, **options: Any) -> None:
        self._depots = depots
        super().__init__(*arguments, **options)

    def networks(self) -> tuple[nn.Module, nn.Module, int]:
        rows, columns = self.observation_space.shape or ()
        return _RegionActor(self._depots, columns - 1), _RegionCritic(rows * (columns - 1)), rows


class _DispatchActor(DepotActor):
    def forward(self, features: torch.Tensor) -> torch.Tensor:
        logits = self.row_scores(features[..., ROWS] * torch.from_numpy(SHOWN)) + self.offset
        return logits.masked_fill(features[..., ALLOWED] == 0, -1e8)


class DispatchPolicy(CustomNetworkPolicy):
    """For `DispatchChoice`: every candidate is scored by the same network, which applies the mask itself."""

    def networks(self) -> tuple[nn.Module, nn.Module, int]:
        (inputs,) = self.observation_space.shape or ()
        return _DispatchActor(*ROWS.shape), _Critic(inputs), len(ROWS)
