"""What the env, the oracle and the bound need of a channel. They use nothing else."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit
from uav_secure_env.files.settings import Settings

Sampler = Callable[[np.ndarray, np.ndarray], None]
"""From (N, 3) points, fills an (N, receivers) array with linear power gains. The env calls it each slot."""
Bracket = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the (N, 3) lowest and highest corners of boxes, gives (N, receivers) gains that none in them is under,
and gains that none is over. The bound is a proof only if this holds; it is tight only if they are close."""
Prospects = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the same corners, gives (N, A) gains of Bob and (N, A) of the strongest Eve. At every point of a box
there is one of its A pairs in which Bob hears no less, and she no more, than they do at that point."""


class Site(NamedTuple):
    """What a channel may know of its scenario."""

    receivers: np.ndarray  # (1 + Eves, 2), Bob first. They stand on the ground.
    reference_gain: float  # At 1 m.
    band_m: tuple[float, float]
    start_m: tuple[float, float]
    goal_m: tuple[float, float]
    reach_m: float  # No path is longer.

    def bounds(self) -> np.ndarray:
        """The lowest and highest (x, y) that can be reached, as two rows."""
        trip = np.subtract(self.goal_m, self.start_m)
        half = 0.5 * np.sqrt(np.maximum(self.reach_m**2 - trip[::-1] ** 2, trip**2))
        return np.add(self.start_m, 0.5 * trip) + np.array([-half, half])


def receiver_name(index: int) -> str:
    """Who stands in a row of `Site.receivers`."""
    return f"Eve {index}" if index else "Bob"


class Channel(Settings):
    """A channel is data: it can be stored, digested and sent to a worker."""

    model: str

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass with gains of its own must not inherit prospects that were worked out for others."""
        super().__init_subclass__(**options)
        owners = [vars(kind) for kind in cls.__mro__ if vars(kind).keys() & {"bracket", "prospects"}]
        if "prospects" not in owners[0]:
            cls.prospects = Channel.prospects  # type: ignore[method-assign]

    def sampler(self, site: Site) -> Sampler:
        """The gains at points."""
        raise NotImplementedError

    def bracket(self, site: Site) -> Bracket:
        """The range of the gains over boxes within the band."""
        raise NotImplementedError

    def prospects(self, site: Site) -> Prospects:
        """The best that boxes can hold. This one pair may join points far apart, as at a shadow's edge."""
        bracket = self.bracket(site)

        def over(lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            least, most = bracket(lows, highs)
            return most[:, :1], least[:, 1:].max(axis=1, keepdims=True)

        return over

    def check(self, site: Site) -> None:
        """Raise `ValueError` if this channel does not fit the scenario."""

    def doubts(self, site: Site) -> list[str]:
        """What fits, but may not be what was meant."""
        return []

    def outlines(self) -> list[tuple[list[np.ndarray], float]]:
        """The rings and the height of each building, for pictures."""
        return []

    def brief(self) -> dict[str, Any]:
        """The fields that differ from the defaults, without bulk data, for a title."""
        given = self.model_dump(mode="json", exclude_defaults=True, exclude={"source", "origin_latlon"})
        small = {name: value for name, value in given.items() if len(json.dumps(value)) < 200}
        source = getattr(self, "source", None)
        return {"model": self.model} | small | ({"file": source} if source else {})


@jit
def distance_ranges(
    receivers: np.ndarray, lows: np.ndarray, highs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest squared horizontal distance from each box to each receiver."""
    near, far = np.zeros((len(lows), len(receivers))), np.zeros((len(lows), len(receivers)))
    for box in range(len(lows)):
        for who in range(len(receivers)):
            for axis in range(2):
                before = lows[box, axis] - receivers[who, axis]
                after = receivers[who, axis] - highs[box, axis]
                near[box, who] += max(before, after, 0.0) ** 2
                far[box, who] += min(before, after) ** 2
    return near, far
