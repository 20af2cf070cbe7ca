"""Where each episode's world comes from."""

from dataclasses import dataclass

import numpy as np

from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World


@dataclass(frozen=True)
class WorldSource:
    """A fixed world or ranges to draw scenarios from, with or without dynamics."""

    source: World | Ranges
    dynamics: Dynamics | None

    @property
    def constant(self) -> World | None:
        """The world of every episode, if they all have the same."""
        if isinstance(self.source, World) and (self.dynamics is None or not self.source.is_still):
            return self.source
        return None

    def draw(self, rng: np.random.Generator) -> World:
        """The next episode's world."""
        if isinstance(self.source, Ranges):
            return self.realised(self.source.draw(rng), rng)
        return self.constant or self.realised(self.source.scenario, rng)

    def realised(self, scenario: Scenario, rng: np.random.Generator) -> World:
        """A scenario with fresh walks and fades, if there are dynamics."""
        return self.dynamics.draw(scenario, rng) if self.dynamics else World.still(scenario)
