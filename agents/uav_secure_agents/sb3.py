"""The native vector env as a Stable-Baselines3 `VecEnv`. Importing this loads torch."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from uav_secure_env.engine.records import OUTCOME
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.worlds.tasks import TASKS


class NativeVecEnv(VecEnv):
    """`num_envs` envs stepped in one compiled call. Other keywords go to the env.

    An env that ends is reset in the same step, with `terminal_observation` in its info. Building a
    dict for each env costs more than stepping it, so the other keys come only with `full_info`.
    """

    def __init__(
        self, env_id: str = "UAVSecure-v0", num_envs: int = 64, *, full_info: bool = False, **kwargs: Any
    ) -> None:
        require_choice("env id", env_id, TASKS)
        self.native: Any = gymnasium.make_vec(
            env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs
        )
        self._full_info = full_info
        super().__init__(num_envs, self.native.single_observation_space, self.native.single_action_space)

    def seed_each(self, seeds: Sequence[int]) -> None:
        """Like `seed`, with a seed for each env. Envs with the same seed meet the same worlds."""
        self._seeds = list(seeds)

    def reset(self) -> np.ndarray:
        obs, _ = self.native.reset(seed=self._seeds)
        for env, options in enumerate(self._options):
            if options:
                only = {"reset_mask": np.arange(self.num_envs) == env}
                obs, _ = self.native.reset(seed=self._seeds, options=options | only)
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, ended, _, info = self.native.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env in range(self.num_envs) if self._full_info else ():
            source = info["final_info"] if ended[env] else info
            infos[env] = {key: source[key][env] for key in OUTCOME.names or ()}
        for env in np.flatnonzero(ended).tolist():
            infos[env] |= {"terminal_observation": info["final_obs"][env], "TimeLimit.truncated": False}
        return obs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.native.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = self.native.get_attr(attr_name)
        return [values[env] for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError("the envs of a native batch have no attributes of their own; use set_options()")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError("the envs of a native batch have no methods of their own; use get_attr()")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
