"""Stable-Baselines3's algorithms that learn from a replay buffer. The first rollout of each is random."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DDPG, DQN, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from uav_secure_agents.learning.learner import Arrays, Learner, decayed, linear_layers
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.settings import LEARNING
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.sb3 import NativeVecEnv


class ReplayLearner(Learner):
    """What they share. `NETWORKS` names the model's trained networks, the one that acts first."""

    MODEL: Any
    NETWORKS = ("actor", "critic")

    def __init__(self, recipe: Recipe, envs: NativeVecEnv, seed: int) -> None:
        super().__init__(recipe, envs)
        self.model = self.MODEL(
            "MlpPolicy",
            self.framed,
            buffer_size=recipe.memory,
            learning_starts=recipe.envs * recipe.rollout,
            batch_size=recipe.batch,
            gamma=recipe.gamma,
            tau=LEARNING.polyak_rate,
            train_freq=1,
            gradient_steps=max(recipe.epochs * recipe.envs // recipe.batch, 1),
            policy_kwargs={"net_arch": list(recipe.layers), "optimizer_kwargs": {"fused": True}},
            seed=seed,
            device="cpu",
            **self._options(),
        )

    def _options(self) -> dict[str, Any]:
        return {}

    def learn(self, progress: float) -> None:
        self._run_model(decayed(self.recipe.learning_rate, progress))

    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        return {name: getattr(self.model, name).optimizer for name in self.NETWORKS}

    def _targets(self) -> Mapping[str, torch.nn.Module]:
        return {f"{name}_target": getattr(self.model, f"{name}_target") for name in self.NETWORKS}

    def buffers(self) -> Arrays:
        names = ("observations", "next_observations", "actions", "rewards", "dones")
        return {name: getattr(self.model.replay_buffer, name) for name in names} | {
            f"{target}/{name}": np.asarray(tensor.numpy())
            for target, network in self._targets().items()
            for name, tensor in network.state_dict().items()
        }

    def restore(self, arrays: Arrays, steps: int) -> None:
        super().restore(arrays, steps)
        replay, rows = self.model.replay_buffer, self.model.num_timesteps // self.recipe.envs
        replay.pos, replay.full = rows % replay.buffer_size, rows >= replay.buffer_size
        self.model._n_updates = (rows - self.recipe.rollout) * self.model.gradient_steps


class SACLearner(ReplayLearner):
    """SAC from scratch."""

    MODEL = SAC

    def _options(self) -> dict[str, Any]:
        return {"ent_coef": "auto_0.001", "target_entropy": self.recipe.entropy_target}

    def policy(self) -> NetworkPolicy:
        layers = linear_layers([*self.model.actor.latent_pi, self.model.actor.mu])
        return self._network(layers, "relu", squashed=True)

    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        return {**super().optimisers(), "entropy": self.model.ent_coef_optimizer}

    def _targets(self) -> Mapping[str, torch.nn.Module]:
        return {"target": self.model.critic_target}


class TD3Learner(ReplayLearner):
    """TD3 from scratch, with Gaussian exploration."""

    MODEL: Any = TD3

    def learn(self, progress: float) -> None:
        ones = np.ones(self.framed.frame.outputs)
        self.model.action_noise = NormalActionNoise(
            0 * ones, math.exp(self.recipe.log_std_at(progress)) * ones
        )
        # Led by an untrained critic, the actor runs to the limits of a frame's outputs and sticks there.
        self.model.actor.requires_grad_(not self.recipe.frame or progress >= LEARNING.replay_critic_warmup)
        super().learn(progress)

    def policy(self) -> NetworkPolicy:
        layers = linear_layers(self.model.actor.mu)
        return self._network(layers, "relu", squashed=True)


class DDPGLearner(TD3Learner):
    """DDPG from scratch: one critic, and no delay or smoothing."""

    MODEL = DDPG


class DQNLearner(ReplayLearner):
    """DQN from scratch, among the actions of `DiscreteActions`."""

    MODEL = DQN
    NETWORKS = ("q_net",)  # type: ignore[assignment]

    def _options(self) -> dict[str, Any]:
        return {"target_update_interval": self.recipe.envs}

    def learn(self, progress: float) -> None:
        chance = self.model.exploration_rate = min(math.exp(self.recipe.log_std_at(progress)), 1.0)
        self.model.exploration_schedule = lambda _: chance
        super().learn(progress)

    def policy(self) -> NetworkPolicy:
        return self._network(linear_layers(self.model.q_net.q_net), "relu")

    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        return {"q_net": self.model.policy.optimizer}
