"""The single Gymnasium environment."""

import contextlib
from collections.abc import Iterator
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from uav_secure_env.display.window import RENDER_FPS, RENDER_MODES, Display
from uav_secure_env.engine.log import FlightLog
from uav_secure_env.engine.spaces import as_actions
from uav_secure_env.engine.view import View
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.task import Task, TaskHolder
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World, WorldLike

_ONLY = np.zeros(1, dtype=np.int64)


def _keys_of(outcome: np.dtype) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The keys of `info`, and those of its arrays, which are views of the outcome until they are copied."""
    keys = outcome.names or ()
    return keys, tuple(key for key in keys if outcome[key].shape)


class UAVSecureEnv(TaskHolder, gymnasium.Env[np.ndarray, np.ndarray]):
    """A UAV flies from a start to a goal, and transmits to its Bobs while Eves listen.

    This class is every id's entry point. Each id's action, observation, reward and ending are specified in
    the docstring of its module in `uav_secure_env.tasks`, which is also `env.task.record.specification`.

    Args:
        scenario: A `Scenario`, a mapping of its fields, a preset name or a TOML or JSON path.
        render_mode: "human", "rgb_array" or None.
        ranges: `Ranges`, or fields that replace the default ones, for the envs that draw scenarios.
        dynamics: `Dynamics`, or fields that replace the default ones, for the envs that take them.
        task: The `name` of an env's record, which the id sets. Another env's `task` gives a twin of that.
        options: Any arguments that are one id's own.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # type: ignore[misc]
    glimpses = 0
    """How often a random future was laid open in mid-flight, through `world` or a copy of the env."""
    _log: FlightLog | None = None

    def __init__(
        self,
        scenario: WorldLike = None,
        render_mode: str | None = None,
        *,
        ranges: SettingsLike = None,
        dynamics: SettingsLike = None,
        task: str | Task = "fixed",
        **options: Any,
    ) -> None:
        self._begin_task(1, task, scenario, ranges, dynamics, options)
        self.observation_space, self.action_space = self.task.boxes()
        self.render_mode = render_mode
        self._display = Display(render_mode)
        self._outcome = np.zeros(1, self._simulator.OUTCOME)
        self._info_keys = _keys_of(self._outcome.dtype)
        self._reward = np.zeros(1)
        self._landed = np.zeros(1, dtype=bool)
        self._flying = False

    @property
    def world(self) -> World:
        """The current episode's whole realisation, future included. Not for causal policies."""
        self._count_glimpse()
        return self._current_world()

    def _count_glimpse(self) -> None:
        if self._flying and not self._current_world().is_still:
            self.glimpses += 1

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on as this env would, so it holds the future. It is not recorded."""
        self._count_glimpse()
        return vars(self) | {"_log": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._info_keys = _keys_of(self._outcome.dtype)

    def _current_world(self) -> World:
        world = self._simulator.worlds[0]
        if world is None and isinstance(self.task.source, World):
            return self.task.source
        if world is None:
            raise ResetNeeded("no scenario has been drawn yet; call reset() first")
        return world

    @property
    def scenario(self) -> Scenario:
        """The current episode's scenario."""
        return self._current_world().scenario

    @property
    def view(self) -> View:
        """What a causal policy may know now."""
        if self._simulator.worlds[0] is None:
            raise ResetNeeded("no episode has begun; call reset() first")
        return self._simulator.view(0, self.task.dynamics)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Reseeds the draws of scenarios and dynamics.
            options: `{"scenario": ...}` flies that scenario or world. Other keys are ignored.

        Returns:
            The float32 observation, and the info.
        """
        super().reset(seed=seed)
        simulator, chosen = self._simulator, (options or {}).get("scenario")
        if chosen is None and self._log is not None:
            chosen = self._log.wanted
        simulator.launch(0, self.task.draw(self.np_random, chosen))
        obs = np.empty((1, simulator.spaces.observation_size), np.float32)
        simulator.report(_ONLY, obs, self._outcome)
        self._flying = True
        if self._log is not None:
            self._log.take_off(simulator.worlds[0], obs[0], self._outcome)
        return obs[0], self._announce()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Fly one slot. A bad action raises `InputError` and leaves the state as it was.

        Returns:
            The observation, the reward, whether the last slot has been flown, False for truncation, and the
            info.
        """
        if not self._flying:
            raise ResetNeeded("the flight has ended or not begun; call reset() before step()")
        simulator = self._simulator
        spaces = simulator.spaces
        actions = as_actions(action, spaces.action_shape, spaces)[None]
        obs = np.empty((1, spaces.observation_size), np.float32)
        landings = simulator.advance(actions, obs, self._outcome, self._reward, self._landed)
        self._flying = landings == 0
        if self._log is not None:
            self._log.slot(actions[0], obs[0], self._outcome)
        return obs[0], self._reward.item(), landings == 1, False, self._announce()

    @contextlib.contextmanager
    def recording(self, world: World) -> Iterator[FlightLog]:
        """Log the next episode, which is flown in `world` unless its reset asks for another."""
        self._log = FlightLog(world)
        try:
            yield self._log
        finally:
            self._log = None

    def _announce(self) -> dict[str, Any]:
        """Show the latest outcome, if rendering, and return it as `info`."""
        keys, arrays = self._info_keys
        info: dict[str, Any] = dict(zip(keys, self._outcome.item(), strict=False))
        for key in arrays:
            info[key] = info[key].copy()
        if self.render_mode is not None:
            self._display.track(self._simulator, self._outcome)
        return info

    def render(self) -> Any:
        """The map as an RGB array in `rgb_array` mode. In `human` mode each step draws itself."""
        return self._display.frame(self._simulator, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._display.close()
