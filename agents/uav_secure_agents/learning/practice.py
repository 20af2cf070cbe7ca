"""The envs that a learner among several Bobs flies: its target's, and those of its recipe's `practice`."""

import numpy as np
from gymnasium.vector import AutoresetMode

from uav_secure_agents.learning.recipes import Recipe
from uav_secure_env.task import Task
from uav_secure_env.vector import UAVSecureVectorEnv
from uav_secure_env.worlds.users import UserRanges


def _batch(size: int, task: Task, room: int) -> UAVSecureVectorEnv:
    batch = UAVSecureVectorEnv(
        size, autoreset_mode=AutoresetMode.SAME_STEP, ranges={"bobs": room}, task=task.name
    )
    if isinstance(task.source, UserRanges):
        batch.set_task(ranges=task.source)
    else:
        batch.set_task(task.constant)
    return batch


class Practice:
    """Several native batches with the same spaces, stepped as one. A fixed scenario has no drills."""

    def __init__(self, task: Task, recipe: Recipe) -> None:
        self._siblings = recipe.siblings
        parts = []
        if isinstance(task.source, UserRanges):
            for drill in recipe.practice:
                drilled = Task.create(task.name, None, task.source.updated(drill.ranges), None)
                parts.append((recipe.siblings * int(drill.share * recipe.envs / recipe.siblings), drilled))
        parts.append((recipe.envs - sum(size for size, _ in parts), task))
        room = max(own.bobs for _, own in parts)
        self._batches = [_batch(size, own, room) for size, own in parts if size]
        self._firsts = np.cumsum([0, *(batch.num_envs for batch in self._batches)]).tolist()
        self.actions = len(self._batches[0].task.spaces.action)

    def reset(self, seed: int) -> np.ndarray:
        """Begin new episodes. Siblings meet the same worlds."""
        seeds = [seed + env // self._siblings for env in range(self._firsts[-1])]
        parts = zip(self._batches, self._firsts, self._firsts[1:], strict=False)
        return np.concatenate([batch.reset(seed=seeds[first:end])[0] for batch, first, end in parts])

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The observations, the numbers of the envs whose episodes ended, and their last observations."""
        parts = zip(self._batches, self._firsts, self._firsts[1:], strict=False)
        steps = [batch.step(actions[first:end]) for batch, first, end in parts]
        observations = np.concatenate([obs for obs, *_ in steps])
        last = [obs for _, _, ended, _, info in steps if ended.any() for obs in info["final_obs"][ended]]
        numbers = np.flatnonzero(np.concatenate([ended for _, _, ended, _, _ in steps]))
        return observations, numbers, np.array(last, np.float32).reshape(-1, observations.shape[1])
