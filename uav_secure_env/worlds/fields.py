"""A scenario's fields, and the quantities that follow from them."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field, SerializeAsAny

from uav_secure_env.errors import InputError
from uav_secure_env.files.settings import Decibels, Extended, Number, Point
from uav_secure_env.objectives import OBJECTIVES, Objective, ObjectiveName
from uav_secure_env.physics.channels.base import Channel, Site
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.channels.shadows import HEADROOM_M
from uav_secure_env.physics.propulsion import GRAVITY, Drive, RotaryWing
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.worlds.models import GENERAL_FIELDS, PAPER, USER_FIELDS, SystemModel, model_with
from uav_secure_env.worlds.zones import Zone, airspace_at, towers_of

MAX_LINK_GAINS = 10**8
_Altitude = Annotated[Number, Field(ge=0.1, le=1e6)]
Radius = Annotated[Number, Field(ge=0, le=1e6)]
_Weight = Annotated[Number, Field(ge=1e-6, le=1e6)]
_LATER_FIELDS = USER_FIELDS | GENERAL_FIELDS


def db_to_ratio(decibels: float) -> float:
    """A power ratio from decibels."""
    return 10 ** (decibels / 10)


def dbm_to_watts(dbm: float) -> float:
    """Watts from decibels above a milliwatt."""
    return db_to_ratio(dbm - 30)


class Fields(Extended):
    """What a `Scenario` holds. That class reads, checks and stores them."""

    bob_m: Point = (0.0, 0.0)
    """Bob's (x, y) on the ground, in metres. With several Bobs, the first one's."""
    eves_m: tuple[Point, ...] = ((100.0, 0.0),)
    """Each Eve's (x, y) on the ground, in metres."""
    start_m: Point = (-200.0, -150.0)
    """The UAV's (x, y) before the first slot, in metres."""
    goal_m: Point = (1000.0, -150.0)
    """The (x, y) at which it must be after the last slot, in metres."""
    altitude_m: _Altitude = 100.0
    """Its height above the ground, in metres. With `altitude_range_m`, that at the start and the goal."""
    flight_time_s: Annotated[Number, Field(gt=0, le=1e9)] = 125.0
    """The flight's duration, in seconds."""
    slot_s: Annotated[Number, Field(ge=1e-6, le=1e6)] = 0.5
    """A slot's duration, in seconds. Each slot has one move and one transmission."""
    max_speed_mps: Annotated[Number, Field(ge=1e-3, le=1e4)] = 12.0
    """The greatest horizontal speed, in m/s."""
    mass_kg: Annotated[Number, Field(ge=1e-6, le=1e6)] = 4.0
    """The UAV's mass, in kilograms, for the paper's energy model. A rotary wing has its own `weight_n`."""
    energy_budget_j: Annotated[Number, Field(ge=0, le=1e18)] = 19400.0
    """The propulsion energy for the whole flight, in joules."""
    energy_coefficient: Annotated[Number, Field(ge=1e-12, le=1e12)] | None = None
    """Joules per squared metre of move in the paper's energy model. By default `mass_kg * slot_s / 2`."""
    mean_power_dbm: Decibels = 0.0
    """The limit on transmit power averaged over the slots, in dBm."""
    peak_to_mean: Annotated[Number, Field(ge=1, le=1e6)] = 4.0
    """The limit on transmit power in any slot, as a linear multiple of the mean limit."""
    reference_gain_db: Decibels = -36.0
    """The channel's power gain at 1 m, in dB."""
    noise_dbm: Decibels = -96.0
    """Each receiver's noise power over the whole bandwidth, in dBm."""
    altitude_range_m: tuple[_Altitude, _Altitude] | None = None
    """The lowest and the highest that the UAV may fly, in metres. By default it flies level."""
    max_climb_mps: Annotated[Number, Field(ge=1e-3, le=1e4)] = 5.0
    """The greatest vertical speed, up or down, in m/s."""
    propulsion: RotaryWing | None = None
    """A rotary wing's constants. By default the paper's energy model, which is quadratic in the move."""
    channel: SerializeAsAny[Channel] | None = None
    """What gives the links' power gains, such as buildings or a radio map. By default free space."""
    no_fly: tuple[Zone, ...] = ()
    """The no-fly zones: polygons and circles that the UAV must fly round."""
    clearance_m: Annotated[Number, Field(ge=0, le=1e4)] = 1.0
    """The distance to keep from every zone and tower, in metres."""
    headroom_m: Annotated[Number, Field(ge=0, le=1e4)] = HEADROOM_M
    """A building whose roof comes nearer than this, in metres, to the bottom of the altitude range is a
    tower, and is flown round.
    """
    eves_collude: bool = False
    """Whether the Eves combine what they hear, and so are one Eve with the sum of their gains."""
    eve_radius_m: Radius | tuple[Radius, ...] = 0.0
    """Each Eve is somewhere within this many metres of her place, and the worst place counts. One for all, or
    one for each.
    """
    # This and `bob_weights` are stored empty at their defaults, but never read so: see `_Implied`, below.
    bobs_m: tuple[Point, ...] = ()
    """Every Bob's (x, y), in metres. Each slot serves one. By default `bob_m` alone, which is always the
    first.
    """
    objective: ObjectiveName = "min"
    """"min" for the least of the Bobs' weighted mean secrecy rates (max-min fairness), or "sum" for their
    total.
    """
    bob_weights: tuple[_Weight, ...] = ()
    """The dimensionless factor of each Bob's rate in the objective. By default all 1."""

    @property
    def general_fields(self) -> list[str]:
        """The fields in which it goes beyond the paper's model."""
        held = vars(self)
        used = [
            name for name, usual in _LATER_FIELDS.items() if held[name] is not usual and held[name] != usual
        ]
        return used if self.eves_m else [*used, "eves_m = []"]

    @property
    def model(self) -> SystemModel:
        """The simplest model that has it."""
        return model_with(self.general_fields)

    def refusal(self, who: str, instead: str) -> InputError:
        """The error of something that has only the paper's model, when given this scenario."""
        fields = ", ".join(self.general_fields)
        return InputError(f"{who} has only the paper's model, so it cannot take {fields}; use {instead}")

    def require_papers_model(self, who: str, instead: str) -> None:
        """Refuse a scenario that goes beyond the paper's model."""
        if self.model != PAPER:
            raise self.refusal(who, instead)

    @property
    def altitude_limits_m(self) -> tuple[float, float]:
        """The lowest and the highest that the UAV may fly, in metres. They are equal in level flight."""
        return self.altitude_range_m or (self.altitude_m, self.altitude_m)

    band_m = altitude_limits_m  # Its former name.

    @property
    def drive(self) -> Drive:
        """The limits on a move and its cost."""
        climb = self.max_climb_mps * self.slot_s
        if self.propulsion is not None:
            return self.propulsion.drive(self.slot_s, self.step_m, climb, self.altitude_limits_m)
        return Drive(self.step_m, climb, *self.altitude_limits_m, self.mass_kg * GRAVITY, self.kappa)

    @property
    def site(self) -> Site:
        """What its channel may know."""
        receivers, gain = np.array([*self.bobs_m, *self.eves_m]), db_to_ratio(self.reference_gain_db)
        flight = (self.altitude_limits_m, self.start_m, self.goal_m, self.slots * self.step_m)
        return Site(receivers, gain, *flight, len(self.bobs_m), self.eves_collude, self.eve_radii_m)

    @property
    def eve_radii_m(self) -> tuple[float, ...]:
        """One for each Eve, or none if all their places are known."""
        radius = self.eve_radius_m
        return radius if isinstance(radius, tuple) else (radius,) * len(self.eves_m) if radius else ()

    @property
    def objective_form(self) -> Objective:
        """What `objective` names."""
        return OBJECTIVES[self.objective]

    def objective_of(self, bob_rates: Any) -> float:
        """The objective, in bit/s/Hz, from the (Bobs,) mean secrecy rates."""
        return self.objective_form.value(np.multiply(self.bob_weights, bob_rates))

    @property
    def towers(self) -> list[int]:
        """The numbers of the buildings that come within `headroom_m` of the bottom of the altitude range."""
        return towers_of(self.channel, self.altitude_limits_m[0] - self.headroom_m)

    @property
    def airspace(self) -> Airspace | None:
        """The zones and towers, and the ways round them. None if there is no zone, and no tower in reach."""
        if self.channel is None and not self.no_fly:
            return None
        # A copy with other fields inherits what is kept, so that is kept with all that it follows from.
        flight = (self.start_m, self.goal_m, self.altitude_limits_m, self.slots * self.step_m)
        obstacles = (self.no_fly, self.channel, self.clearance_m, self.headroom_m)
        causes = (obstacles, flight)
        kept = vars(self).get("_airspace")
        if kept is None or kept[0] != causes:
            kept = (causes, airspace_at(self.site, *obstacles))
            vars(self)["_airspace"] = kept
        return kept[1]

    def move_lengths(self, path: np.ndarray) -> np.ndarray:
        """The (T,) horizontal lengths of the moves between (T + 1, 2 or 3) points, in metres, by the shortest
        way round any zones.
        """
        if (airspace := self.airspace) is None:
            return np.hypot(*np.diff(path[:, :2], axis=0).T)
        return airspace.ways_along(path, 2 * self.step_m)

    def __getstate__(self) -> dict[str, Any]:
        """The airspace is built again rather than stored."""
        fields = {name: value for name, value in vars(self).items() if name != "_airspace"}
        return super().__getstate__() | {"__dict__": fields}

    def link_gains(self, points: Any) -> np.ndarray:
        """The channel's gains at some places of the UAV. An Eve with a radius has the gain of her worst
        place.

        Args:
            points: (N, 3) x, y and height, in metres.

        Returns:
            (N, Bobs + Eves) linear power gains, Bobs first.
        """
        receivers = len(self.bobs_m) + len(self.eves_m)
        if (count := np.size(points) // 3) * receivers > MAX_LINK_GAINS:
            raise InputError(
                f"{count:,} points and {receivers} receiver(s) are over the limit of {MAX_LINK_GAINS:,} "
                "gains; ask for fewer points at a time"
            )
        points = np.array(points, dtype=np.float64, order="C", ndmin=2)
        if points.ndim != 2 or points.shape[1] != 3 or not (np.abs(points) < 1e12).all():
            raise InputError(
                f"points must be finite and of shape (N, 3), as x, y and height; these have {points.shape}"
            )
        gains = np.empty((len(points), receivers))
        (self.channel or FREE_SPACE).sampler(self.site)(points, gains)
        return gains

    @property
    def slots(self) -> int:
        """T, the number of moves. A flight has T + 1 points."""
        return round(self.flight_time_s / self.slot_s)

    @property
    def step_m(self) -> float:
        """The longest horizontal move of one slot, in metres."""
        return self.max_speed_mps * self.slot_s

    @property
    def kappa(self) -> float:
        """Joules per squared metre of move."""
        return self.energy_coefficient or 0.5 * self.mass_kg * self.slot_s

    @property
    def mean_power_w(self) -> float:
        """The limit on transmit power averaged over the slots, in watts."""
        return dbm_to_watts(self.mean_power_dbm)

    @property
    def peak_power_w(self) -> float:
        """The limit on transmit power in any slot, in watts."""
        return self.peak_to_mean * self.mean_power_w

    @property
    def noise_w_per_m2(self) -> float:
        """Transmit power that gives an SNR of 1, per squared metre of distance."""
        return dbm_to_watts(self.noise_dbm) / db_to_ratio(self.reference_gain_db)

    @property
    def peak_snr(self) -> float:
        """The linear SNR at peak power directly above a receiver, in free space."""
        return self.peak_power_w / (self.noise_w_per_m2 * self.altitude_m**2)


class _Implied:
    """A read-only property over a field of the same name: the stored value, or if that is empty a default.

    With one Bob, `scenario.bobs_m` reads `(bob_m,)` while `vars(scenario)["bobs_m"]` is `()`. Dumps, digests,
    pickles and copies use what is stored. So a one-Bob scenario is stored as it was before there were
    several, and a copy with another `bob_m` or `bobs_m` is left with no stale list.

    A plain `@property` cannot do this. Pydantic takes whatever a class body, or a subclass's, holds under a
    field's name for that field's default. Hence these are attached once the class is built.
    """

    def __init__(self, name: str, implied: Callable[[Fields], Any]) -> None:
        self._name = name
        self._implied = implied

    def __get__(self, fields: Fields | None, owner: type) -> Any:
        if fields is None:
            raise AttributeError(self._name)  # Or a subclass would take this for the field's default.
        return vars(fields)[self._name] or self._implied(fields)

    def __set__(self, fields: Fields, value: Any) -> None:
        raise AttributeError(f"{self._name} is read-only")


Fields.bobs_m = _Implied("bobs_m", lambda it: (it.bob_m,))  # type: ignore[assignment]
Fields.bob_weights = _Implied("bob_weights", lambda it: (1.0,) * len(it.bobs_m))  # type: ignore[assignment]
