"""What the rest of this package is handed by a model, so that it need not ask which one it has."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from uav_secure_baselines.power.slot import NoiseToGain
from uav_secure_env.engine.view import View
from uav_secure_env.worlds.world import World

SINGLE_STEP = 2.0**-25
"""The step in power (in peak powers) and in split between float32 actions near -1 and 1."""
NOTICEABLE = 1e-5
"""The share of a rate that rounding an action may cost."""
_RESERVE = 1e-9  # Of the power. It is held back so that rounding cannot use up a faint slot's part.


class SolverResult(NamedTuple):
    """A flight as a method hands it over. `Plan` documents the fields."""

    points_m: np.ndarray
    power: np.ndarray  # In peak powers.
    split: np.ndarray
    rates: np.ndarray
    converged: bool = True
    history: tuple[float, ...] = ()
    statistics: Mapping[str, Any] = {}
    served: np.ndarray | None = None  # By default the first Bob.


class Aim(NamedTuple):
    """What to do in the coming slot."""

    target: complex  # Metres from Bob.
    power: float  # In peak powers.
    split: float
    altitude_m: float | None = None
    bob: int = 0
    double: bool = False  # Whether the action needs double precision.


class Pilot(Protocol):
    """Steers one flight, from the view that it was made with until the end."""

    def aim(self, view: View) -> Aim: ...


def needs_double(flight: SolverResult) -> bool:
    """Whether some Bob's total rests on powers, or shares of message or noise, too small for float32."""
    sent = (flight.rates > 0) & (flight.power > 0)
    power, split, rates = flight.power[sent], flight.split[sent], flight.rates[sent]
    bobs = np.zeros(len(rates), int) if flight.served is None else flight.served[sent]
    noise = np.where(split < 1, 1 - split, 1.0)
    errors = SINGLE_STEP / np.maximum(np.minimum(np.minimum(power, split), 10 * noise), SINGLE_STEP)
    return bool((np.bincount(bobs, rates * (errors - NOTICEABLE)) > 0).any())


@dataclass
class Follower:
    """Flies a found flight. It aims at the planned points, so errors do not add up."""

    flight: SolverResult

    def aim(self, view: View) -> Aim:
        slot = view.slot - view.scenario.slots  # From the end, so that a plan made in mid-flight fits too.
        x, y, height = self.flight.points_m[slot]
        target = complex(x, y) - complex(*view.scenario.bob_m)
        bob = 0 if self.flight.served is None else int(self.flight.served[slot])
        double = needs_double(self.flight)
        power = self.flight.power[slot] * (1 - _RESERVE * double)
        return Aim(target, power, self.flight.split[slot], height, bob, double)


Solver = Callable[[World, str, Any, float], SolverResult]
"""From a world, a scheme, a start (a name, or positions) and a tolerance."""


class Model(NamedTuple):
    """One kind of problem.

    Attributes:
        methods: By name. The first is the oracle.
        fastest: The method for when speed matters, which also plans from mid-flight.
        rest: The rest of a flight, from a view, a scheme and perhaps the positions of an earlier plan.
        bound: The upper bound in bit/s/Hz, from a world, perhaps the positions of a good plan, and an effort.
        rule, replanner: The pilots of fly-hover-fly and of the replanner.
        repaired: The (T + 1, 3) points that the env would fly when aimed at the given ones.
        noise_to_gain: Each slot's ratios along such points, in peak powers: (T,), or (T, Bobs).
        plan_version: The oldest plan format that holds its plans.
        tour: The pilot of the tour. With one Bob that is the general model's fly-hover-fly.
    """

    methods: Mapping[str, Solver]
    fastest: str
    rest: Callable[[View, str, np.ndarray | None], SolverResult]
    bound: Callable[[World, np.ndarray | None, float], float]
    rule: Callable[[View], Pilot]
    replanner: Callable[[View], Pilot]
    repaired: Callable[[World, np.ndarray], np.ndarray]
    noise_to_gain: Callable[[World, np.ndarray], NoiseToGain]
    plan_version: int
    tour: Callable[[View], Pilot]


def require_above(bound: float, covered: float) -> float:
    """A bound, unless it is under the value of a flight that it covers. That would be our own fault."""
    if not covered <= bound < math.inf:
        raise ArithmeticError(
            f"internal error: a bound of {bound} does not fit the {covered} of a flight that it covers; "
            "please report this scenario"
        )
    return bound
