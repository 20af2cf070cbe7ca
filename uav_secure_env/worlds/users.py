"""Drawing flights through random cities that serve several Bobs."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from uav_secure_env.files.settings import Number, Whole
from uav_secure_env.objectives import OBJECTIVES, ObjectiveName
from uav_secure_env.worlds.cities import BOB_CHANCES, CityRanges
from uav_secure_env.worlds.ranges import Fraction, Interval, Length, as_point
from uav_secure_env.worlds.scenario import MAX_BOBS, MAX_EVES

_Bobs = Annotated[Whole, Field(ge=1, le=MAX_BOBS)]
_Eves = Annotated[Whole, Field(ge=0, le=MAX_EVES)]
_Weight = Annotated[Number, Field(ge=1e-6, le=1e6)]


class UserRanges(CityRanges):
    """`CityRanges` with several Bobs. Each is placed as the one Bob is, and each Eve near one of them.

    A seed gives the same city, route and first Bobs whatever their number.
    """

    trip_fraction: Annotated[tuple[Fraction, Fraction], *Interval] = (0.1, 0.4)
    bob_offset_m: Annotated[tuple[Length, Length], *Interval] = (50.0, 300.0)
    eves: Annotated[tuple[_Eves, _Eves], *Interval] = (1, 3)
    bobs: Annotated[tuple[_Bobs, _Bobs], *Interval] = (2, 6)
    """The number of Bobs."""
    objective: ObjectiveName = "min"
    """That of every scenario, as in `Scenario`."""
    bob_weights: Annotated[tuple[_Weight, _Weight], *Interval] = (1.0, 1.0)
    """Each Bob's weight is drawn on its own."""
    eves_collude: bool = False
    """Whether the Eves combine what they hear, as in `Scenario`."""

    @model_validator(mode="after")
    def _check_turns(self) -> Self:
        slots = max(round(self.flight_time_s[0] / self.slot_s), 1)
        OBJECTIVES[self.objective].require_slots("bobs", self.bobs[1], slots)
        return self

    @property
    def most_bobs(self) -> int:
        return self.bobs[1]

    def chances(self, rng: np.random.Generator) -> np.ndarray:
        return rng.random(self.city_chances + 1 + self.eves[1] + BOB_CHANCES * self.bobs[1])

    def bob_count(self, chances: np.ndarray) -> int:
        fewest, most = self.bobs
        return fewest + int((most + 1 - fewest) * chances.item(self.city_chances))

    def weights(self, chances: np.ndarray) -> tuple[float, ...]:
        """The weights that some `chances` decide. Each comes from the first of its Bob's chances."""
        low, high = self.bob_weights
        own = chances[self.city_chances + 1 + self.eves[1] :: BOB_CHANCES].tolist()
        return tuple(low + (high - low) * chance for chance in own[: self.bob_count(chances)])

    def _users(self, bobs_m: np.ndarray, chances: np.ndarray) -> dict[str, Any]:
        places = tuple(map(as_point, bobs_m.tolist()))
        weights = self.weights(chances)
        return {
            "bob_m": places[0],
            "bobs_m": places if len(places) > 1 else (),
            "bob_weights": weights if set(weights) != {1.0} else (),
            "objective": self.objective,
            "eves_collude": self.eves_collude,
        }
