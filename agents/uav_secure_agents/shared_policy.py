"""An SB3 policy for `UAVSecureGeneral-v0` that shares its weights among the Bobs. Copy it and change it.

    model = PPO(SharedPolicy, NativeVecEnv("UAVSecureGeneral-v0", 64))

A plain perceptron must learn each Bob's place in the observation anew, which is slow across unseen cities.
This is a Deep Sets network with attention pooling, so the Bobs' order and number do not matter to it. So it
cannot name a Bob: leave the control `bob` to the env. Importing this loads torch.
"""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

COMMON, BLOCK = 64, 16  # The observation's common entries, and those of each Bob.


class BobAttention(BaseFeaturesExtractor):
    """From (N, 64 + 16 K) observations to features whose size does not depend on K."""

    def __init__(self, observation_space: Box, width: int = 48, heads: int = 2) -> None:
        super().__init__(observation_space, COMMON + width + heads * BLOCK)
        self.flight, self.bob = nn.Linear(COMMON, width), nn.Linear(BLOCK, width)
        self.others, self.own = nn.Linear(width, width), nn.Linear(width, width)
        self.score = nn.Linear(width, heads)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        common, bobs = observations[:, :COMMON], observations[:, COMMON:].unflatten(1, (-1, BLOCK))
        present = bobs[..., :1]  # (N, K, 1)
        evenly = (present / present.sum(1, keepdim=True)).mT
        each = torch.relu(self.bob(bobs) + self.flight(common)[:, None])
        each = torch.relu(self.own(each) + self.others(evenly @ each))  # Now each knows of the others.
        attention = self.score(each).masked_fill(present == 0, -1e9).softmax(1).mT  # (N, heads, K)
        return torch.cat([common, (evenly @ each).flatten(1), (attention @ bobs).flatten(1)], 1)


class SharedPolicy(ActorCriticPolicy):
    """`MlpPolicy` on the features of `BobAttention`."""

    def __init__(self, *args: Any, **options: Any) -> None:
        options.setdefault("features_extractor_class", BobAttention)
        super().__init__(*args, **options)
