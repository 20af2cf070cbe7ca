"""The optimisation problem in the solvers' units.

Lengths are in altitudes from Bob, powers in peak powers and rates in nats, so every scenario looks
alike to a solver. A path is T + 1 complex points, and slot i transmits from point i + 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.power.allocation import allocate_on_floors, split_on_floors
from uav_secure_baselines.power.rates import rates_on_floors
from uav_secure_baselines.power.slot import SCHEMES
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.view import View, view_at_take_off
from uav_secure_env.physics.links import link_floor, secrecy_nats
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World, as_complex, as_points


class Problem(NamedTuple):
    """What is left of a flight, with T slots and K Eves."""

    start: complex
    goal: complex
    step: float
    energy: float  # The limit on the sum of squared moves.
    power: float  # The limit on the sum of powers.
    split: float  # The message's share of the power, or FREE_SPLIT.
    bob_noise: np.ndarray  # (T,) A link's floor is its noise times squared distance.
    eves: np.ndarray  # (T, K)
    eve_noise: np.ndarray  # (T, K)


class Solution(NamedTuple):
    """A point of a `Problem`."""

    path: np.ndarray
    power: np.ndarray
    message: np.ndarray  # The part of the power that is not artificial noise.
    value: float  # Secrecy rate summed over the slots.


def _filled(shape: tuple[int, ...], values: Any) -> np.ndarray:
    array = np.empty(shape) if np.isrealobj(values) else np.empty(shape, np.complex128)
    array[...] = values
    return array


def _problem(view: View, scheme: str, eves: np.ndarray, bob_fading: Any, eve_fading: Any) -> Problem:
    scenario = view.scenario
    unit, slots = scenario.altitude_m, scenario.slots - view.slot
    start, goal = view.position / unit, (complex(*scenario.goal_m) - complex(*scenario.bob_m)) / unit
    step = scenario.step_m / unit
    if scheme == "fixed-path":
        step = abs(goal - start) / slots  # Only the straight line is this slow.
    shape = (slots, eves.shape[-1])
    noise = 1 / scenario.peak_snr
    return Problem(
        start,
        goal,
        step,
        view.energy_left_j / scenario.kappa / unit**2,
        view.power_left_w / scenario.peak_power_w,
        SCHEMES[scheme],
        _filled(shape[:1], noise / bob_fading),
        _filled(shape, eves / unit),
        _filled(shape, noise / eve_fading),
    )


def whole_flight(world: World, scheme: str = "joint") -> Problem:
    """The problem of someone who knows the whole world in advance."""
    view = view_at_take_off(world.scenario)
    if world.is_still:
        return rest_of_flight(view, scheme)
    return _problem(view, scheme, world.eves_from_bob()[1:], world.bob_fading, world.eve_fading)


def rest_of_flight(view: View, scheme: str = "joint", bob_fading: np.ndarray | float = 1.0) -> Problem:
    """The problem from a mid-flight state, taking the Eves to stay where they were sighted."""
    return _problem(view, scheme, view.sighted_eves, bob_fading, 1.0)


@jit_inline
def bob_floor(problem: Problem, slot: int, position: complex) -> float:
    """The power that gives Bob an SNR of 1."""
    return link_floor(position, 1.0, problem.bob_noise[slot])


@jit_inline
def eve_floor(problem: Problem, slot: int, eve: int, position: complex) -> float:
    """The power that gives one Eve an SNR of 1."""
    return link_floor(position - problem.eves[slot, eve], 1.0, problem.eve_noise[slot, eve])


@jit_inline
def strongest_eve(problem: Problem, slot: int, position: complex) -> tuple[int, float]:
    """The Eve who hears best, and her floor."""
    strongest, lowest = 0, math.inf
    for eve in range(problem.eves.shape[1]):
        floor = eve_floor(problem, slot, eve, position)
        if floor < lowest:
            strongest, lowest = eve, floor
    return strongest, lowest


@jit
def floors(problem: Problem, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bob's floor and the strongest Eve's in every slot."""
    bob, eve = np.empty(len(path) - 1), np.empty(len(path) - 1)
    for slot in range(len(bob)):
        bob[slot] = bob_floor(problem, slot, path[slot + 1])
        eve[slot] = strongest_eve(problem, slot, path[slot + 1])[1]
    return bob, eve


@jit
def evaluated(problem: Problem, path: np.ndarray, power: np.ndarray, message: np.ndarray) -> Solution:
    """A solution with its value. A slot counts even if negative, as in the paper's smooth objective."""
    bob, eve = floors(problem, path)
    value = 0.0
    for slot in range(len(power)):
        value += secrecy_nats(power[slot], message[slot], bob[slot], eve[slot])
    return Solution(path, power, message, value)


def slot_rates(problem: Problem, path: np.ndarray, power: np.ndarray, split: np.ndarray) -> np.ndarray:
    """`rates_on_floors` along a path."""
    return rates_on_floors(*floors(problem, path), power, split)


def to_solver_units(scenario: Scenario, positions_m: np.ndarray) -> np.ndarray:
    """Map positions as a solver's path."""
    return as_complex(positions_m - np.asarray(scenario.bob_m)) / scenario.altitude_m


def on_the_map(scenario: Scenario, path: np.ndarray) -> np.ndarray:
    """A solver's path as (T + 1, 3) points."""
    positions = as_points(path * scenario.altitude_m + complex(*scenario.bob_m))
    return np.column_stack([positions, np.full(len(path), scenario.altitude_m)])


@jit
def allocate(problem: Problem, path: np.ndarray, level: float) -> tuple[Solution, float]:
    """The best powers and splits on `path`, and their level. The given `level` is a guess, or 0."""
    bob, eve = floors(problem, path)
    power, message, value, level = allocate_on_floors(bob, eve, problem.split, problem.power, level)
    return Solution(path, power, message, value), level


@jit
def with_powers(problem: Problem, path: np.ndarray, power: np.ndarray) -> Solution:
    """The given powers on `path`, at their best splits. A slot that earns nothing is silenced."""
    bob, eve = floors(problem, path)
    return Solution(path, *split_on_floors(bob, eve, problem.split, power))
