"""The native vector env as a Stable-Baselines3 `VecEnv`. Importing this loads torch."""

from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.registry import record_of


def _info_of(info: dict[str, Any], env: int) -> dict[str, Any]:
    return {key: values[env] for key, values in info.items() if not key.startswith(("_", "final_"))}


class NativeVecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` of `num_envs` envs, stepped in one compiled call.

    An env that ends is reset in the same step, with `terminal_observation` in its info. Building a
    dict for each env costs more than stepping it, so the other keys come only with `full_info`.

    `env_method("set_task", ranges=...)` changes later episodes, as it does in SB3's own vector envs.

    Args:
        env_id: A uav-secure env's.
        num_envs: The batch's size.
        full_info: Whether each step's infos have all of the env's keys.
        **kwargs: The env's own arguments.
    """

    def __init__(
        self, env_id: str = "UAVSecure-v0", num_envs: int = 64, *, full_info: bool = False, **kwargs: Any
    ) -> None:
        self.native: Any = gymnasium.make_vec(
            record_of(env_id).id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs
        )
        self._full_info = full_info
        super().__init__(num_envs, self.native.single_observation_space, self.native.single_action_space)

    def seed_each(self, seeds: Sequence[int]) -> None:
        """Like `seed`, with a seed for each env. Envs with the same seed meet the same worlds."""
        self._seeds = list(seeds)

    def reset(self) -> np.ndarray:
        obs, info = self.native.reset(seed=self._seeds)
        self._note_resets(info, range(self.num_envs))
        for env, options in enumerate(self._options):
            if options:
                only = {"reset_mask": np.arange(self.num_envs) == env}
                obs, info = self.native.reset(seed=self._seeds, options=options | only)
                self._note_resets(info, [env])
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, ended, _, info = self.native.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env in range(self.num_envs) if self._full_info else ():
            infos[env] = _info_of(info["final_info"] if ended[env] else info, env)
        landed = np.flatnonzero(ended).tolist()
        self._note_resets(info, landed)
        for env in landed:
            infos[env] |= {"terminal_observation": info["final_obs"][env], "TimeLimit.truncated": False}
        return obs, rewards.astype(np.float32), ended, infos

    def _note_resets(self, info: dict[str, Any], envs: Iterable[int]) -> None:
        for env in envs:
            self.reset_infos[env] = _info_of(info, env)

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.native.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = self.native.get_attr(attr_name)
        return [values[env] for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(
            "the envs of a native batch have no attributes of their own; to change later episodes, "
            "call env_method('set_task', scenario=...) or env_method('set_task', ranges=...)"
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        envs = list(self._get_indices(indices))
        require_choice("method of a native batch", method_name, ("set_task", "render"))
        if method_name == "render":
            frames = self.native.render()
            return [frames[env] for env in envs]
        if set(envs) != set(range(self.num_envs)):
            raise InputError("the envs of a native batch share one task, so set_task takes no indices")
        return [self.native.set_task(*args, **kwargs)] * len(envs)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
