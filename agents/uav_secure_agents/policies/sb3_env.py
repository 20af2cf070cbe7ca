"""A Stable-Baselines3 vector env, wrappers and all, as a private single env. Importing this loads torch.

Scoring flies a copy, so training can go on afterwards as if nothing had happened.
"""

import copy
import gc
import io
import pickle
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env.errors import InputError

_RECORDERS = (Monitor, gymnasium.wrappers.RecordVideo, vec_env.VecMonitor, vec_env.VecVideoRecorder)


def _itself(env: Any) -> Any:
    return env


class _Copier(cloudpickle.Pickler):
    """Leaves recorders out. Unlike `deepcopy`, it points a wrapper's closures at the copy."""

    def __init__(self, file: io.BytesIO, classes: list[type] | None) -> None:
        super().__init__(file)
        self._classes = classes

    def persistent_id(self, value: Any) -> int | None:
        """Within one process, classes are shared. Rebuilding them would change the user's own."""
        if self._classes is None or not isinstance(value, type):
            return None
        self._classes.append(value)
        return len(self._classes) - 1

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _RECORDERS) and isinstance(value, gymnasium.Wrapper):
            return _itself, (value.env,)
        return super().reducer_override(value)


def _pickled(env: Any, classes: list[type] | None = None) -> bytes:
    buffer = io.BytesIO()
    _Copier(buffer, classes).dump(env)
    return buffer.getvalue()


def _copied(env: Any) -> Any:
    classes: list[type] = []

    class Reader(pickle.Unpickler):
        def persistent_load(self, number: int) -> type:
            return classes[number]

    return Reader(io.BytesIO(_pickled(env, classes))).load()


def _pickled_in_worker(env_hash: int) -> bytes | str:
    """A worker answers only calls on its env, and dies of any error. So it finds the env by its hash."""
    try:
        envs = (it for it in gc.get_objects() if issubclass(type(it), gymnasium.Env))
        return _pickled(next(env for env in envs if hash(env) == env_hash))
    except Exception as error:
        return repr(error)


def _first_env(base: Any) -> Any:
    if isinstance(base, NativeVecEnv):
        return gymnasium.make(base.native.spec.id, disable_env_checker=True, task=base.native.task)
    if isinstance(base, vec_env.DummyVecEnv):
        return _copied(base.envs[0])
    if not isinstance(base, vec_env.SubprocVecEnv) or base.closed:
        raise ValueError(f"a {type(base).__name__} that is closed, or of an unknown kind")
    base.set_attr("uav_secure_copy", _pickled_in_worker, 0)
    (answer,) = base.env_method("uav_secure_copy", *base.env_method("__hash__", indices=0), indices=0)
    if isinstance(answer, str):
        raise ValueError(answer)
    return pickle.loads(answer)


def vector_wrappers(venv: Any) -> list[Any]:
    """A vector env's wrappers that can change a flight, innermost first."""
    if not isinstance(venv, vec_env.VecEnvWrapper):
        return []
    return vector_wrappers(venv.venv) + [venv] * (not isinstance(venv, _RECORDERS))


def _each(obs: Any, function: Any) -> Any:
    if isinstance(obs, dict):
        return {key: function(part) for key, part in obs.items()}
    return tuple(map(function, obs)) if isinstance(obs, tuple) else function(obs)


class _Echo(vec_env.DummyVecEnv):
    """One env that looks like `count` equal ones, since the wrappers' state is sized for that many."""

    def __init__(self, env: Any, count: int) -> None:
        self.envs = [env] * count
        self._over = False
        vec_env.VecEnv.__init__(self, count, env.observation_space, env.action_space)

    def _echo(self, obs: Any) -> Any:
        return _each(obs, lambda part: np.repeat(np.asarray(part)[None], self.num_envs, axis=0))

    def reset(self) -> Any:
        self._obs, info = self.envs[0].reset()
        self._over = False
        self.reset_infos = [info] * self.num_envs
        return self._echo(self._obs)

    def step_wait(self) -> Any:
        reward = 0.0
        info: dict[str, Any] = {}
        if not self._over:
            self._obs, reward, terminated, truncated, info = self.envs[0].step(self.actions[0])  # type: ignore[assignment]
            self._over = terminated or truncated
        info = info | ({"terminal_observation": self._obs} if self._over else {})
        infos = [dict(info) for _ in self.envs]
        return (
            self._echo(self._obs),
            np.full(len(infos), reward, np.float32),
            np.full(len(infos), self._over),
            infos,
        )


class VectorWrapped(gymnasium.Wrapper):
    """`env` under copies of the wrappers of `venv`, with their statistics frozen."""

    def __init__(self, env: Any, venv: Any) -> None:
        super().__init__(env)
        self._top: Any = _Echo(env, venv.num_envs)
        copies: dict[int, Any] = {}
        for wrapper in vector_wrappers(venv):
            copies |= {id(wrapper.venv): self._top, id(wrapper.class_attributes): wrapper.class_attributes}
            self._top = copies[id(wrapper)] = object.__new__(type(wrapper))
            vars(self._top).update(copy.deepcopy(vars(wrapper), copies))
            if "training" in vars(self._top):
                self._top.training = False
        self.observation_space = self._top.observation_space
        self.action_space = self._top.action_space

    @property
    def layers(self) -> list[Any]:
        """The copies of the vector env's wrappers, innermost first."""
        return vector_wrappers(self._top)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return _each(self._top.reset(), lambda part: part[0]), self._top.unwrapped.reset_infos[0]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        obs, rewards, over, infos = self._top.step(np.array([action] * self._top.num_envs))
        return _each(obs, lambda part: part[0]), float(rewards[0]), bool(over[0]), False, infos[0]


def single_copy(venv: Any) -> VectorWrapped:
    """A copy of a vector env's first env, under copies of the vector env's wrappers."""
    try:
        return VectorWrapped(_first_env(venv.unwrapped), venv)
    except Exception as error:  # The user's own objects are being copied.
        raise InputError(
            f"the SB3 env cannot be copied for scoring ({error}); give an open vector env with the same "
            "wrappers and statistics as the env to score in"
        ) from error
