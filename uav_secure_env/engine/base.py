"""What the single and the vector env share above the kernel: their task and their spec."""

import dataclasses
from collections.abc import Callable

from gymnasium.envs.registration import EnvSpec

from uav_secure_env.engine.fleet import Fleet
from uav_secure_env.engine.fleet_3d import Fleet3D
from uav_secure_env.engine.fleet_users import FleetUsers
from uav_secure_env.engine.sizes import largest_episode
from uav_secure_env.files.settings import SettingsLike, as_data
from uav_secure_env.worlds.tasks import Task
from uav_secure_env.worlds.world import World, WorldLike

_FLEETS: dict[str, Callable[[int, int], Fleet]] = {
    "paper": lambda size, _: Fleet(size),
    "general": lambda size, _: Fleet3D(size),
    "users": FleetUsers,
}


class TaskHolder:
    """An env's source of worlds, and Gymnasium's record of how the env was made."""

    task: Task
    _fleet: Fleet
    _kind: str | None = None
    _spec: EnvSpec | None = None

    def _begin_task(
        self, kind: str, scenario: WorldLike, ranges: SettingsLike, dynamics: SettingsLike
    ) -> None:
        self.task, self._kind = Task.create(kind, scenario, ranges, dynamics), kind

    def _new_fleet(self, size: int) -> Fleet:
        make = _FLEETS[self.task.model.name]
        make(1, self.task.bobs).require_fits(size, largest_episode(self.task.source, self.task.dynamics))
        return make(size, self.task.bobs)

    def set_task(
        self, scenario: WorldLike = None, *, ranges: SettingsLike = None, dynamics: SettingsLike = None
    ) -> None:
        """Change what later episodes fly, as a curriculum needs. Flights under way go on as they were.

        `ranges` and `dynamics` may be mappings of only the fields to change. The spaces stay, so there can be
        no more Bobs than the env was made for.
        """
        task = self.task.changed(self._kind or self.task.kind, scenario, ranges, dynamics)
        self._fleet.require_fits(len(self._fleet.flights), largest_episode(task.source, task.dynamics))
        self.task = task

    @property
    def spec(self) -> EnvSpec | None:
        """How the env was made, with every argument as JSON data."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            given = {name: it.as_data() if isinstance(it, World) else it for name, it in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=as_data(given))
        self._spec = spec
