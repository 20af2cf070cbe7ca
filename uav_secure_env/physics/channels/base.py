"""What the env, the oracle and the bound need of a channel. They use nothing else."""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.files.settings import Settings

Sampler = Callable[[np.ndarray, np.ndarray], None]
"""From (N, 3) points, fills an (N, receivers) array with linear power gains. The env calls it each slot."""
Bracket = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the (N, 3) lowest and highest corners of boxes, gives (N, receivers) gains that none in them is under,
and gains that none is over. The bound is a proof only if this holds; it is tight only if they are close."""
OptimisticPairs = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the same corners, gives (N, Bobs x A) gains of a Bob and as many of the Eves as one, with A for each
Bob in turn. At every point of a box, one of his pairs has him hear no less, and them no more, than there."""


class Site(NamedTuple):
    """What a channel may know of its scenario.

    Attributes:
        receivers: (Bobs + Eves, 2) metres, Bobs first. They stand on the ground.
        reference_gain: The linear power gain at 1 m.
        altitude_limits_m: The lowest and the highest that the UAV may fly.
        start_m: The flight's first (x, y).
        goal_m: Its last.
        reach_m: No path is longer.
        bobs: How many of the receivers are Bobs.
        collude: Whether the Eves' gains add up.
        radii_m: How far each Eve may be from her place. Empty if all places are known.
    """

    receivers: np.ndarray
    reference_gain: float
    altitude_limits_m: tuple[float, float]
    start_m: tuple[float, float]
    goal_m: tuple[float, float]
    reach_m: float
    bobs: int = 1
    collude: bool = False
    radii_m: tuple[float, ...] = ()

    @property
    def band_m(self) -> tuple[float, float]:  # Its former name.
        """The same as `altitude_limits_m`."""
        return self.altitude_limits_m

    def radii(self) -> np.ndarray:
        """How much nearer than its place each receiver may be."""
        return np.array((0.0,) * (len(self.receivers) - len(self.radii_m)) + self.radii_m)

    def overheard(self, gains: np.ndarray) -> np.ndarray:
        """The gain of the Eves as one, from (N, receivers) gains."""
        return overheard(gains, self.bobs, self.collude)

    def bounds(self) -> np.ndarray:
        """The lowest and highest (x, y) that can be reached, as two rows."""
        trip = np.subtract(self.goal_m, self.start_m)
        half = 0.5 * np.sqrt(np.maximum(self.reach_m**2 - trip[::-1] ** 2, trip**2))
        return np.add(self.start_m, 0.5 * trip) + np.array([-half, half])


@jit
def overheard(gains: np.ndarray, bobs: int, collude: bool) -> np.ndarray:
    """The strongest Eve's gain in each row, or the sum of theirs. With no Eve it is 0."""
    heard = np.zeros(len(gains))
    for i in range(len(gains)):
        for who in range(bobs, gains.shape[1]):
            heard[i] = heard[i] + gains[i, who] if collude else max(heard[i], gains[i, who])
    return heard


def receiver_name(index: int, bobs: int = 1) -> str:
    """Who stands in a row of `Site.receivers`. Several Bobs go by their indices, as in a plan."""
    return f"Eve {index - bobs + 1}" if index >= bobs else f"Bob {index}" if bobs > 1 else "Bob"


_DERIVED_FROM = {
    ("optimistic_pairs", "prospects"): "bracket",
    ("weakens_outwards",): "sampler",
    ("warnings", "doubts"): None,
}
"""A method's name and any former one, and the method whose replacement resets it to the default."""


class Channel(Settings):
    """The map from the UAV's place to each link's mean power gain.

    A subclass writes `sampler`, and for the upper bound `bracket`. A channel is data: it can be stored,
    digested and sent to a worker.
    """

    model: str

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass with gains of its own must not inherit what was worked out for others.

        One that defines a method under either of its two names gets it under both.
        """
        super().__init_subclass__(**options)
        for names, source in _DERIVED_FROM.items():
            owner = next(vars(kind) for kind in cls.__mro__ if vars(kind).keys() & {source, *names})
            method = next((owner[name] for name in names if name in owner), getattr(Channel, names[0]))
            for name in set(names) - owner.keys():
                setattr(cls, name, method)

    def sampler(self, site: Site) -> Sampler:
        """A function that fills (N, receivers) linear power gains from (N, 3) points in metres."""
        raise NotImplementedError

    def bracket(self, site: Site) -> Bracket:
        """An interval extension of the gains, over boxes within the altitude range.

        Returns:
            A function from the (N, 3) lowest and highest corners of boxes, in metres, to a lower and an upper
            bound on the linear gains in them, each (N, receivers).
        """
        raise NotImplementedError

    def optimistic_pairs(self, site: Site) -> OptimisticPairs:
        """Pairs of Bob's gain and the Eves', one of which dominates each point of a box.

        By default each Bob has one pair: his upper bound and the Eves' lower, which may come from both sides
        of a shadow's edge. More pairs tighten the upper bound.

        Returns:
            A function from the corners that `bracket` takes to two (N, Bobs x pairs) arrays of linear gains.
        """
        bracket = self.bracket(site)

        def over(lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            least, most = bracket(lows, highs)
            return most[:, : site.bobs], np.repeat(site.overheard(least)[:, None], site.bobs, axis=1)

        return over

    prospects = optimistic_pairs  # Its former name.

    def weakens_outwards(self) -> bool:
        """Whether an Eve's worst place is her nearest. If so, its gains must heed `Site.radii`."""
        return False

    def check(self, site: Site) -> None:
        """Raise `ValueError` if this channel does not fit the scenario."""

    def warnings(self, site: Site) -> list[str]:
        """A sentence on each thing that fits the scenario, but may not be what was meant."""
        return []

    doubts = warnings  # Its former name.

    def outlines(self) -> list[tuple[list[np.ndarray], float]]:
        """The rings and the height of each building, for pictures."""
        return []

    def brief(self) -> dict[str, Any]:
        """The fields that differ from the defaults, without bulk data, for a title."""
        given = self.model_dump(mode="json", exclude_defaults=True, exclude={"source", "origin_latlon"})
        small = {name: value for name, value in given.items() if len(json.dumps(value)) < 200}
        source = getattr(self, "source", None)
        return {"model": self.model} | small | ({"file": source} if source else {})


@jit_inline
def nearer(squared: float, radius: float) -> float:
    """The squared horizontal distance to a disc, from that to its centre."""
    return max(math.sqrt(squared) - radius, 0.0) ** 2 if radius else squared


@jit
def distance_ranges(
    receivers: np.ndarray, lows: np.ndarray, highs: np.ndarray, radii: np.ndarray | None = None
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
            if radii is not None:
                near[box, who] = nearer(near[box, who], radii[who])
                far[box, who] = nearer(far[box, who], radii[who])
    return near, far
