"""The policy that PPO trains. `network.scores` repeats the actor without torch."""

import torch
from torch import nn
from torch.nn.functional import pad, softsign

from erm_agents.generalist.candidates import CANDIDATES
from erm_agents.generalist.features import COLUMNS, SIZE, VALUES
from erm_agents.generalist.network import LEANING, WIDTH
from erm_agents.rl.network import CustomNetworkPolicy

_SHARPNESS = 20.0  # from a score to a logit


class CandidateActor(nn.Module):
    """A candidate's score is a weighted sum of its values. The network gives the weights, which are all 0 at first."""

    def __init__(self) -> None:
        super().__init__()
        self.state, self.offer = nn.Linear(COLUMNS, WIDTH), nn.Linear(COLUMNS, WIDTH, bias=False)
        self.second, self.gates = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, VALUES + 1)
        nn.init.zeros_(self.gates.weight)
        nn.init.zeros_(self.gates.bias)

    def forward(self, figures: torch.Tensor) -> torch.Tensor:
        state, candidates = figures[:, :1], figures[:, 1:]
        hidden = (self.offer(softsign(candidates)) + self.state(softsign(state))).relu_()
        gates = self.gates(self.second(hidden).relu_())
        logits = (gates * (_SHARPNESS * pad(candidates[..., :VALUES], (0, 1), value=LEANING))).sum(dim=-1)
        return pad(logits.masked_fill(candidates[..., SIZE] == 0, -1e9), (1, 0))


class _Critic(nn.Module):
    """Reads the state's row, and the most that any candidate saves."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(COLUMNS + VALUES, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU())

    def forward(self, figures: torch.Tensor) -> torch.Tensor:
        return self.layers(torch.cat([figures[:, 0], figures[:, 1:, :VALUES].amax(dim=1) / 2], dim=1).asinh())


class CandidatePolicy(CustomNetworkPolicy):
    def networks(self) -> tuple[nn.Module, nn.Module, int]:
        return CandidateActor(), _Critic(), CANDIDATES
