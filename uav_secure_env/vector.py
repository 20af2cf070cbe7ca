"""The native vector environment: the same simulator, over a whole batch in one call."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uav_secure_env.display.window import RENDER_FPS, RENDER_MODES, Display
from uav_secure_env.engine.spaces import as_actions
from uav_secure_env.errors import InputError, require_choice, require_count
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.task import Task, TaskHolder
from uav_secure_env.worlds.world import WorldLike, as_world

MAX_ENVS = 65_536


@functools.cache
def _mask_keys(keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"_{key}" for key in keys)


def _info(outcomes: np.ndarray, mask: np.ndarray | None = None) -> dict[str, Any]:
    """Outcomes in Gymnasium's vector format: zeros where the `_key` masks are false."""
    keys = outcomes.dtype.names or ()
    masks = np.ones((len(keys), len(outcomes)), dtype=bool)
    if mask is not None:
        masks[:] = mask
        whole, outcomes = outcomes, np.zeros_like(outcomes)
        outcomes[mask] = whole[mask]
    return {key: outcomes[key] for key in keys} | dict(zip(_mask_keys(keys), masks, strict=False))


class UAVSecureVectorEnv(TaskHolder, VectorEnv):
    """`num_envs` copies of `UAVSecureEnv`, equal to `SyncVectorEnv` over them step for step.

    A batch that would not fit in memory is refused; `engine/core/sizes.py` has the limits.
    `autoreset_mode` is an `AutoresetMode` or its value. The other arguments are the single env's.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: WorldLike = None,
        render_mode: str | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        ranges: SettingsLike = None,
        dynamics: SettingsLike = None,
        task: str | Task = "fixed",
        **options: Any,
    ) -> None:
        self.num_envs = require_count("num_envs", num_envs, 1, MAX_ENVS)
        if not isinstance(autoreset_mode, AutoresetMode):
            require_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._begin_task(self.num_envs, task, scenario, ranges, dynamics, options)
        self.single_observation_space, self.single_action_space = self.task.boxes()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.render_mode = render_mode
        self._display = Display(render_mode)
        self._rngs: dict[int, np.random.Generator] = {}
        self._all = np.arange(self.num_envs)
        self._waiting = self._all  # Envs that need a reset before they can fly.
        self._begun = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Reset every env, or those in `options["reset_mask"]`. Env i is seeded with `seed + i`.

        Returns:
            The (num_envs, observation size) float32 observations, and the info as a dict of arrays.
        """
        options = options or {}
        mask = self._checked_mask(options.get("reset_mask"))
        envs = self._all if mask is None else np.flatnonzero(mask)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(int(seed), int(seed) + self.num_envs)
        if seed is not None:
            if len(seed) != self.num_envs:
                raise InputError(f"{len(seed)} seeds were given for {self.num_envs} envs")
            self._rngs |= {env: np_random(seed[env])[0] for env in envs.tolist() if seed[env] is not None}
        self._launch(envs, options.get("scenario"))
        self._waiting = np.setdiff1d(self._waiting, envs)
        self._begun = True
        obs, outcomes = self._blank()
        self._simulator.report(self._all, obs, outcomes)
        self._show(outcomes)
        return obs, _info(outcomes, mask)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Fly one slot in every env. A bad action raises `InputError` and changes none of them.

        Args:
            actions: (num_envs, action size).

        Returns:
            The (num_envs, observation size) observations; the rewards, terminations and truncations, each
            (num_envs,); and the info as a dict of arrays.
        """
        if not self._begun:
            raise ResetNeeded("no episode has begun; call reset() before step()")
        if len(self._waiting) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"env {self._waiting[0]} has ended; reset it with options={{'reset_mask': ...}}"
            )
        simulator = self._simulator
        actions = as_actions(actions, (self.num_envs, len(simulator.spaces.action)), simulator.spaces)
        obs, outcomes = self._blank()
        rewards, landed = np.empty(self.num_envs), np.empty(self.num_envs, dtype=bool)
        landings = simulator.advance(actions, obs, outcomes, rewards, landed)

        ended = np.flatnonzero(landed) if landings else self._all[:0]
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            restart = ended
            if landings:
                final = self._final_info(obs, outcomes, landed)
        else:
            restart, self._waiting = self._waiting, ended
        if len(restart):
            self._launch(restart, None)
            simulator.report(restart, obs, outcomes)
        self._show(outcomes)
        return obs, rewards, landed, np.zeros(self.num_envs, dtype=bool), _info(outcomes) | final

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's `scenario`, `world` or `view`, or a shared attribute, as in `SyncVectorEnv`."""
        if name not in ("scenario", "world", "view"):
            return (getattr(self, name),) * self.num_envs
        if not self._begun:
            raise ResetNeeded("no episode has begun; call reset() first")
        if name == "view":
            return tuple(self._simulator.view(env, self.task.dynamics) for env in range(self.num_envs))
        return tuple(
            world if name == "world" else world.scenario
            for world in map(self._simulator.world, range(self.num_envs))
        )

    def render(self) -> Any:
        """One frame for each env. In `human` mode the window follows env 0."""
        return tuple(self._display.frame(self._simulator, env) for env in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        self._display.close()

    def _checked_mask(self, mask: Any) -> np.ndarray | None:
        if mask is None:
            return None
        mask = np.asarray(mask)
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one of them true")
        if not self._begun and not mask.all():
            raise ResetNeeded("reset every env once before using reset_mask")
        return mask

    def _launch(self, envs: np.ndarray, chosen: WorldLike) -> None:
        if chosen is None and self.task.constant is not None:
            self._simulator.launch(envs, self.task.constant)
            return
        if chosen is not None and self.task.dynamics is None:  # Nothing is drawn, so all share one map.
            self._simulator.launch(envs, self.task.require_flyable(as_world(chosen)))
            return
        numbers = envs.tolist()
        if len(self._rngs) < self.num_envs:
            self._rngs |= {env: np_random()[0] for env in numbers if env not in self._rngs}
        if chosen is None:
            self._simulator.launch_drawn(numbers, self._rngs, self.task)
            return
        for env in numbers:
            self._simulator.launch(env, self.task.draw(self._rngs[env], chosen))

    def _blank(self) -> tuple[np.ndarray, np.ndarray]:
        count, simulator = self.num_envs, self._simulator
        return np.empty((count, simulator.spaces.observation_size), np.float32), np.empty(
            count, simulator.OUTCOME
        )

    def _show(self, outcomes: np.ndarray) -> None:
        if self.render_mode is not None:
            self._display.track(self._simulator, outcomes)

    def _final_info(self, obs: np.ndarray, outcomes: np.ndarray, landed: np.ndarray) -> dict[str, Any]:
        final_obs = np.full(self.num_envs, None, dtype=object)
        for env, row in zip(np.flatnonzero(landed).tolist(), obs[landed], strict=True):
            final_obs[env] = row
        return {
            "final_obs": final_obs,
            "_final_obs": landed.copy(),
            "final_info": _info(outcomes, landed),
            "_final_info": landed.copy(),
        }
