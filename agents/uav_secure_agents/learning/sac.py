"""Stable-Baselines3's SAC."""

from collections.abc import Mapping

import numpy as np
import torch
from stable_baselines3 import SAC

from uav_secure_agents.learning.learner import Arrays, Learner, decayed, linear_layers
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.sb3 import NativeVecEnv


class SACLearner(Learner):
    """SAC from scratch. Its first rollout is random."""

    def __init__(self, recipe: Recipe, envs: NativeVecEnv, seed: int) -> None:
        super().__init__(recipe, envs)
        self.model = SAC(
            "MlpPolicy",
            self.framed,
            buffer_size=recipe.memory,
            learning_starts=recipe.envs * recipe.rollout,
            batch_size=recipe.batch,
            gamma=recipe.gamma,
            tau=0.02,
            gradient_steps=max(recipe.epochs * recipe.envs // recipe.batch, 1),
            ent_coef="auto_0.001",
            target_entropy=recipe.entropy_target,
            policy_kwargs={"net_arch": list(recipe.layers), "optimizer_kwargs": {"fused": True}},
            seed=seed,
            device="cpu",
        )

    def learn(self, progress: float) -> None:
        self._run_model(decayed(self.recipe.learning_rate, progress))

    def policy(self) -> NetworkPolicy:
        actor = self.model.actor
        return NetworkPolicy(
            linear_layers([*actor.latent_pi, actor.mu]), "relu", squashed=True, frame=self.framed.frame_name
        )

    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        model = self.model
        return {
            "actor": model.actor.optimizer,
            "critic": model.critic.optimizer,
            "entropy": model.ent_coef_optimizer,
        }

    def buffers(self) -> Arrays:
        replay = self.model.replay_buffer
        names = ("observations", "next_observations", "actions", "rewards", "dones")
        targets = self.model.critic_target.state_dict()
        return {name: getattr(replay, name) for name in names} | {
            f"target/{name}": np.asarray(tensor.numpy()) for name, tensor in targets.items()
        }

    def restore(self, arrays: Arrays, steps: int) -> None:
        super().restore(arrays, steps)
        replay, rows = self.model.replay_buffer, self.model.num_timesteps // self.recipe.envs
        replay.pos, replay.full = rows % replay.buffer_size, rows >= replay.buffer_size
