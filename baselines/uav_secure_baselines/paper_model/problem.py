"""The optimisation problem of the paper's model, in normalised units.

    maximise    sum_i ln(1 + a_i / u_i) - ln(1 + a_i / (p_i - a_i + w_i))
    subject to  0 <= a_i <= p_i <= 1,  sum_i p_i <= power,
                |q_{i+1} - q_i| <= step,  sum_i |q_{i+1} - q_i|^2 <= energy,  q_0 = start,  q_T = goal.

Slot i transmits from point q_{i+1} with power p_i, of which a_i is message and the rest artificial noise. u_i
and w_i are the noise-to-gain ratios (NGRs) of Bob and of the strongest Eve: the powers that give each an SNR
of 1. At a horizontal distance d, an NGR is 1 + d^2 times its value straight overhead.

Lengths are in altitudes, with Bob at the origin, powers are in peak powers and rates in nats. So every
scenario has the same scale to a solver. A point is a complex number, and a path is an array of T + 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.power.allocation import allocate_power, split_power
from uav_secure_baselines.power.rates import secrecy_rates
from uav_secure_baselines.power.slot import SCHEMES
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.view import View, view_at_take_off
from uav_secure_env.physics.links import free_space_ngr, secrecy_nats
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World, as_complex, as_points


class Problem(NamedTuple):
    """What is left of a flight, with T slots and K Eves.

    Attributes:
        start, goal: The ends of the path, in altitudes from Bob.
        step: The longest move of one slot, in altitudes.
        energy: The budget for the sum of squared moves, in altitudes squared.
        power: The budget for the sum of powers, in peak powers.
        split: The message's fixed share of the power, or `FREE_SPLIT` if it is to be optimised.
        bob_noise: (T,) Bob's NGR with the UAV straight above him, fading included, in peak powers.
        eves: (T, K) complex positions of the Eves, in altitudes from Bob.
        eve_noise: (T, K) each Eve's NGR with the UAV straight above her.
    """

    start: complex
    goal: complex
    step: float
    energy: float
    power: float
    split: float
    bob_noise: np.ndarray
    eves: np.ndarray
    eve_noise: np.ndarray


class Solution(NamedTuple):
    """Values for all the variables of a `Problem`, and the objective there."""

    path: np.ndarray  # (T + 1,) complex, in altitudes from Bob.
    power: np.ndarray  # (T,) in peak powers.
    message: np.ndarray  # (T,) the part of the power that is not artificial noise, in peak powers.
    value: float  # The secrecy rate summed over the slots, in nats.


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
    """The problem from take-off, with the Eves' motion and all fading known in advance."""
    view = view_at_take_off(world.scenario)
    if world.is_still:
        return rest_of_flight(view, scheme)
    return _problem(view, scheme, world.eves_from_bob()[1:], world.bob_fading, world.eve_fading)


def rest_of_flight(view: View, scheme: str = "joint", bob_fading: np.ndarray | float = 1.0) -> Problem:
    """The problem from a mid-flight state, taking the Eves to stay where they were sighted."""
    return _problem(view, scheme, view.sighted_eves, bob_fading, 1.0)


@jit_inline
def bob_noise_to_gain(problem: Problem, slot: int, position: complex) -> float:
    """Bob's NGR with the UAV at `position`, in peak powers."""
    return free_space_ngr(position, 1.0, problem.bob_noise[slot])


@jit_inline
def eve_noise_to_gain(problem: Problem, slot: int, eve: int, position: complex) -> float:
    """One Eve's NGR with the UAV at `position`, in peak powers."""
    return free_space_ngr(position - problem.eves[slot, eve], 1.0, problem.eve_noise[slot, eve])


@jit_inline
def strongest_eve(problem: Problem, slot: int, position: complex) -> tuple[int, float]:
    """The index of the Eve with the lowest NGR, and that NGR."""
    strongest, lowest = 0, math.inf
    for eve in range(problem.eves.shape[1]):
        ngr = eve_noise_to_gain(problem, slot, eve, position)
        if ngr < lowest:
            strongest, lowest = eve, ngr
    return strongest, lowest


@jit
def noise_to_gain_along(problem: Problem, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bob's (T,) NGRs and the strongest Eve's along a (T + 1,) path, in peak powers."""
    bob, eve = np.empty(len(path) - 1), np.empty(len(path) - 1)
    for slot in range(len(bob)):
        bob[slot] = bob_noise_to_gain(problem, slot, path[slot + 1])
        eve[slot] = strongest_eve(problem, slot, path[slot + 1])[1]
    return bob, eve


@jit
def evaluate(problem: Problem, path: np.ndarray, power: np.ndarray, message: np.ndarray) -> Solution:
    """A solution with its value. A slot counts even if negative, as in the paper's smooth objective."""
    bob, eve = noise_to_gain_along(problem, path)
    value = 0.0
    for slot in range(len(power)):
        value += secrecy_nats(power[slot], message[slot], bob[slot], eve[slot])
    return Solution(path, power, message, value)


def slot_rates(problem: Problem, path: np.ndarray, power: np.ndarray, split: np.ndarray) -> np.ndarray:
    """The (T,) secrecy rates in bit/s/Hz along a path, for (T,) powers and message shares."""
    return secrecy_rates(*noise_to_gain_along(problem, path), power, split)


def to_solver_units(scenario: Scenario, positions_m: np.ndarray) -> np.ndarray:
    """(T + 1, 2) map positions in metres, as a (T + 1,) complex path in altitudes from Bob."""
    return as_complex(positions_m - np.asarray(scenario.bob_m)) / scenario.altitude_m


def to_map_units(scenario: Scenario, path: np.ndarray) -> np.ndarray:
    """A (T + 1,) complex path, as (T + 1, 3) map points in metres."""
    positions = as_points(path * scenario.altitude_m + complex(*scenario.bob_m))
    return np.column_stack([positions, np.full(len(path), scenario.altitude_m)])


@jit
def allocate(problem: Problem, path: np.ndarray, water_level: float) -> tuple[Solution, float]:
    """Optimise the powers and splits on a fixed path, by a search on the power budget's multiplier.

    Args:
        path: (T + 1,) complex points.
        water_level: A guess at the reciprocal of that multiplier, or 0 for none.

    Returns:
        The solution, and its water level in peak powers per nat.
    """
    bob, eve = noise_to_gain_along(problem, path)
    power, message, value, water_level = allocate_power(bob, eve, problem.split, problem.power, water_level)
    return Solution(path, power, message, value), water_level


@jit
def with_powers(problem: Problem, path: np.ndarray, power: np.ndarray) -> Solution:
    """The given (T,) powers on `path`, at their best splits. A slot with no positive rate is silenced."""
    bob, eve = noise_to_gain_along(problem, path)
    return Solution(path, *split_power(bob, eve, problem.split, power))
