"""Stable-Baselines3's PPO, with exploration that narrows on a schedule."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer

from uav_secure_agents.learning.learner import Learner, decayed, linear_layers
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.settings import LEARNING
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.sb3 import NativeVecEnv


class SiblingBuffer(RolloutBuffer):
    """Standardises advantages among envs that fly the same world.

    What they share, the critic's error on that scenario and the luck of the fading, then cancels,
    and a scenario with a low rate counts about as much as any other.
    """

    def __init__(self, *args: Any, siblings: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._siblings = siblings

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._siblings > 1:
            families = self.advantages.reshape(self.buffer_size, -1, self._siblings)
            spread = families.std(axis=2, keepdims=True)
            families -= families.mean(axis=2, keepdims=True)
            families /= spread + LEARNING.least_spread * spread.mean() + 1e-12


class PPOLearner(Learner):
    """Proximal policy optimisation from scratch. It sees the env's rewards, and no solver's plan."""

    def __init__(self, recipe: Recipe, envs: NativeVecEnv, seed: int) -> None:
        super().__init__(recipe, envs)
        is_stock = self.framed.trained_in is not None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.model = PPO(
                "MlpPolicy",
                self.framed,
                n_steps=recipe.rollout,
                batch_size=recipe.batch,
                n_epochs=recipe.epochs,
                gamma=recipe.gamma,
                gae_lambda=recipe.gae_lambda,
                clip_range=recipe.clip_range,
                vf_coef=LEARNING.stock_value_loss_weight if is_stock else LEARNING.value_loss_weight,
                policy_kwargs={
                    "net_arch": list(recipe.layers),
                    "optimizer_kwargs": {"fused": True, "eps": 1e-7},
                },
                rollout_buffer_class=SiblingBuffer,
                rollout_buffer_kwargs={"siblings": recipe.siblings},
                seed=seed,
                device="cpu",
            )
        self.model.policy.log_std.requires_grad_(False)
        self.actor = torch.nn.Sequential(
            *self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net
        )

    def learn(self, progress: float) -> None:
        self._improve(progress, self.recipe.learning_rate)

    def _improve(self, progress: float, first_learning_rate: float) -> None:
        self.model.policy.log_std.data.fill_(self.recipe.log_std_at(progress))
        self._run_model(decayed(first_learning_rate, progress))

    def policy(self) -> NetworkPolicy:
        return self._network(linear_layers(self.actor), "tanh")

    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        return {"ppo": self.model.policy.optimizer}
