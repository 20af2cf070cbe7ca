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
Prospects = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the same corners, gives (N, Bobs x A) gains of a Bob and as many of the Eves as one, with A for each
Bob in turn. At every point of a box, one of his pairs has him hear no less, and them no more, than there."""


class Site(NamedTuple):
    """What a channel may know of its scenario."""

    receivers: np.ndarray  # (Bobs + Eves, 2), Bobs first. They stand on the ground.
    reference_gain: float  # At 1 m.
    band_m: tuple[float, float]
    start_m: tuple[float, float]
    goal_m: tuple[float, float]
    reach_m: float  # No path is longer.
    bobs: int = 1
    collude: bool = False
    radii_m: tuple[float, ...] = ()  # Of each Eve, or of none.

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


class Channel(Settings):
    """A channel is data: it can be stored, digested and sent to a worker."""

    model: str

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass with gains of its own must not inherit what was worked out for others."""
        super().__init_subclass__(**options)
        for source, derived in (("bracket", "prospects"), ("sampler", "weakens_outwards")):
            owners = [vars(kind) for kind in cls.__mro__ if vars(kind).keys() & {source, derived}]
            if derived not in owners[0]:
                setattr(cls, derived, getattr(Channel, derived))

    def sampler(self, site: Site) -> Sampler:
        """The gains at points."""
        raise NotImplementedError

    def bracket(self, site: Site) -> Bracket:
        """The range of the gains over boxes within the band."""
        raise NotImplementedError

    def prospects(self, site: Site) -> Prospects:
        """The best that boxes can hold. Each Bob's one pair may join both sides of a shadow's edge."""
        bracket = self.bracket(site)

        def over(lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            least, most = bracket(lows, highs)
            return most[:, : site.bobs], np.repeat(site.overheard(least)[:, None], site.bobs, axis=1)

        return over

    def weakens_outwards(self) -> bool:
        """Whether an Eve's worst place is her nearest. If so, its gains must heed `Site.radii`."""
        return False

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
