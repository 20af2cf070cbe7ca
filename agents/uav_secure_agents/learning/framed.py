"""The env as our learners meet it: features in, weights out, and scaled rewards."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from uav_secure_agents.policies.frames import FRAMES, bare_frame, frame_for, has_features
from uav_secure_env.compiled import jit
from uav_secure_env.engine.core.scales import USUAL_SLOTS, USUAL_SNR, from_log_scale
from uav_secure_env.tasks.paper import observation as at


@jit
def _reward_scales(observations: np.ndarray) -> np.ndarray:
    """Factors that make a good episode's return about 1 whatever its length and SNR."""
    scales = np.empty(len(observations), np.float32)
    for env, obs in enumerate(observations):
        slots = USUAL_SLOTS * from_log_scale(obs, at.LOG_SLOTS)
        snr = USUAL_SNR * from_log_scale(obs, at.LOG_SNR)
        scales[env] = 1 / (slots * np.log2(1 + snr / 24))
    return scales


class FramedEnv(VecEnvWrapper):
    """Applies the env's frame, and holds each output for `hold` slots.

    Holding shortens the horizon that credit must cross and makes exploration persistent. The weights
    are held, not the action, so the UAV still steers in every slot. The stored policy decides afresh
    in every slot.

    An env whose observation our features cannot read keeps its own rewards, and `trained_in` names it.
    """

    def __init__(self, venv: VecEnv, hold: int, kind: str = "designed") -> None:
        task = venv.get_attr("task", 0)[0]
        self.trained_in = None if has_features(task.spaces) else task.origin.as_data()
        self.frame_name = kind if self.trained_in else frame_for(task.spaces, kind)
        self.frame = bare_frame(task.spaces, kind) if self.trained_in else FRAMES[self.frame_name]
        super().__init__(venv, *self.frame.spaces())
        self._hold = hold
        self._obs: Any = None

    def reset(self) -> np.ndarray:
        self._obs = np.asarray(self.venv.reset())
        return self.frame.encode(self._obs)

    def step_async(self, actions: np.ndarray) -> None:
        chosen = np.eye(self.frame.outputs)[actions] if self.frame.discrete else actions
        self._weights = np.array(chosen, dtype=np.float32)

    def step_wait(self) -> VecEnvStepReturn:
        scales = 1 if self.trained_in else _reward_scales(self._obs)
        total, over = np.zeros(self.num_envs, np.float32), np.zeros(self.num_envs, dtype=bool)
        for _ in range(self._hold):
            obs, rewards, ended, infos = self.venv.step(self.frame.decode(self._obs, self._weights))
            self._obs = np.asarray(obs)
            total += np.where(over, 0, rewards)
            over |= ended
            self._weights[ended] = 0  # A new episode idles until the next decision.
        for info in infos:
            info.clear()  # Episodes are never truncated, so the last observation is not bootstrapped.
        return self.frame.encode(self._obs), total * scales, over, infos
