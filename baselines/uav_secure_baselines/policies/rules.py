"""Simple policies that any agent should beat."""

import copy
from typing import Any, Self

import numpy as np

from uav_secure_baselines.models import model_for
from uav_secure_baselines.policies.base import OPEN_LOOP, EnvPolicy, action_for
from uav_secure_env.engine.spaces import LEVEL_ACTION
from uav_secure_env.engine.view import View
from uav_secure_env.registry import envs_observing


class RandomPolicy:
    """Uniform actions from a seeded generator.

    Unless it is bound to an env, it acts for the simplest one whose observation has the length it is shown.
    """

    knowledge = OPEN_LOOP
    _entries: int | None = None

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)

    def bind(self, env: Any) -> Self:
        """The same policy, drawing from the same generator, for a uav-secure env's own action."""
        bound = copy.copy(self)
        bound._entries = len(env.unwrapped.task.spaces.action)
        return bound

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """One action for each observation."""
        *batch, size = np.shape(observation)
        entries = self._entries or next(
            (len(own.action) for _, own in envs_observing(size)), len(LEVEL_ACTION)
        )
        return self._rng.uniform(-1, 1, (*batch, entries)).astype(np.float32), None


class StraightLinePolicy(EnvPolicy):
    """Flies straight, or the shortest way round any zones, at constant speed, mean power and a half split.

    Several Bobs are served in turn, a slot each.
    """

    knowledge = OPEN_LOOP

    def act(self, view: View, index: int) -> np.ndarray:
        scenario = view.scenario
        bob = complex(*scenario.bob_m)
        left = scenario.slots - view.slot
        if scenario.airspace is None:
            target = view.position + (complex(*scenario.goal_m) - bob - view.position) / left
        else:
            target = complex(*scenario.airspace.towards_goal(view.position_m, 1 / left)[0]) - bob
        return action_for(view, target, 1 / scenario.peak_to_mean, 0.5, bob=view.slot % len(scenario.bobs_m))


class FlyHoverFlyPolicy(EnvPolicy):
    """Detours towards Bob as far as the limits allow, hovers as long as they allow, and flies on.

    Power is water-filled over Bob's link along that path, at a half split. The Eves are ignored. Beyond
    the paper's model it also takes its best cruising height, and the best powers and splits for its path.
    Among several Bobs it is the tour.
    """

    knowledge = OPEN_LOOP

    def act(self, view: View, index: int) -> np.ndarray:
        return action_for(view, *self._kept(view, index, model_for(view.scenario).rule).aim(view))


class TourPolicy(EnvPolicy):
    """Flies the shortest tour of the Bobs with a wait at each, at its best height.

    It takes the best schedule, powers and splits for that path. With one Bob it is fly-hover-fly.
    """

    knowledge = OPEN_LOOP

    def act(self, view: View, index: int) -> np.ndarray:
        return action_for(view, *self._kept(view, index, model_for(view.scenario).tour).aim(view))
