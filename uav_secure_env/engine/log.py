"""A record of what an env really flew, whatever its wrappers report."""

from dataclasses import dataclass, field

import numpy as np

from uav_secure_env.worlds.world import World


@dataclass
class FlightLog:
    """One episode that was meant to be flown in `wanted`. It closes when the flight lands.

    Attributes:
        world: The world that the env was reset to.
        restarted: Whether the env was reset again in mid-flight.
        actions: What the simulator was given in each slot.
        observations, outcomes: What it gave at take-off and after each slot.
    """

    wanted: World
    world: World | None = None
    restarted: bool = False
    actions: list[np.ndarray] = field(default_factory=list)
    observations: list[np.ndarray] = field(default_factory=list)
    outcomes: list[np.ndarray] = field(default_factory=list)

    @property
    def landed(self) -> bool:
        """Whether every slot has been flown."""
        return self.world is not None and len(self.actions) >= self.world.scenario.slots

    def take_off(self, world: World, obs: np.ndarray, outcome: np.ndarray) -> None:
        """Note a reset."""
        if not self.landed:
            self.world, self.restarted = world, self.restarted or bool(self.actions)
            self.actions, self.observations, self.outcomes = [], [obs.copy()], [outcome.copy()]

    def slot(self, action: np.ndarray, obs: np.ndarray, outcome: np.ndarray) -> None:
        """Note a step."""
        if not self.landed:
            self.actions.append(action.copy())
            self.observations.append(obs.copy())
            self.outcomes.append(outcome.copy())
