"""Imitation of a solver on the states that the learner itself visits (DAgger)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from uav_secure_agents.learning.learner import Arrays, decayed
from uav_secure_agents.learning.ppo import PPOLearner
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.settings import LEARNING
from uav_secure_agents.learning.teachers import TEACHERS, Teacher
from uav_secure_agents.sb3 import NativeVecEnv


class GuidedLearner(PPOLearner):
    """DAgger: the learner flies, the solver labels each state, and the network is fitted to the labels.

    The last `ppo_share` of the steps fine-tune it by PPO.
    """

    def __init__(self, recipe: Recipe, envs: NativeVecEnv, seed: int) -> None:
        super().__init__(recipe, envs, seed)
        self._optimiser = torch.optim.Adam(self.actor.parameters(), fused=True)
        self._seen = np.zeros((recipe.memory, *envs.native.single_observation_space.shape), np.float32)
        self._labels = np.zeros((recipe.memory, TEACHERS[self.framed.frame_name].WIDTH), np.float32)
        self._count = np.zeros((), np.int64)

    def begin(self, seed: int) -> None:
        super().begin(seed)
        self._rng = np.random.default_rng(seed)
        self._teacher: Teacher = TEACHERS[self.framed.frame_name](self.envs)
        self._obs: Any = None

    def learn(self, progress: float) -> None:
        imitation = 1 - self.recipe.ppo_share
        if progress < imitation:
            self._collect()
            self._fit(decayed(self.recipe.learning_rate, progress / imitation))
            return
        progress = (progress - imitation) / self.recipe.ppo_share
        self.actor.requires_grad_(progress >= LEARNING.guided_critic_warmup)
        self._improve(
            progress,
            self.recipe.learning_rate
            * (LEARNING.ppo_slowdown if progress >= LEARNING.guided_critic_warmup else 1),
        )

    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        return {**super().optimisers(), "imitation": self._optimiser}

    def buffers(self) -> Arrays:
        return {"seen": self._seen, "labels": self._labels, "count": self._count}

    def _collect(self) -> None:
        student, recipe, frame = self.policy(), self.recipe, self.framed.frame
        if self._obs is None:
            self._obs = self.envs.reset()
        for _ in range(recipe.rollout):
            rows = (self._count + np.arange(recipe.envs)) % recipe.memory
            self._seen[rows], self._labels[rows] = self._obs, self._teacher.labels(self._obs)
            self._count += recipe.envs
            wobble = self._rng.normal(0, np.exp(recipe.log_std[1]), (recipe.envs, frame.outputs))
            for _ in range(recipe.hold):
                weights = student.weights(self._obs) + wobble.astype(np.float32)
                self._obs = self.envs.step(frame.decode(self._obs, weights))[0]

    def _fit(self, learning_rate: float) -> None:
        recipe, stored = self.recipe, min(int(self._count), self.recipe.memory)
        self._optimiser.param_groups[0]["lr"] = learning_rate
        inputs = self.framed.frame.encode(self._seen[:stored])
        for _ in range(max(recipe.epochs * recipe.envs * recipe.rollout // recipe.batch, 1)):
            rows = self._rng.integers(stored, size=recipe.batch)
            weights = self.actor(torch.from_numpy(inputs[rows]))
            loss = self._teacher.loss(weights, self._seen[rows], self._labels[rows])
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
