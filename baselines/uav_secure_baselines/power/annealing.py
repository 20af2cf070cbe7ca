"""Whole slots for a max-min objective, by simulated annealing with ejection chains.

The schedule is given a target above the best so far. What is minimised is its violation: the power that it
would lack to give every Bob the target, and the rate that no power would give. Both add up over the Bobs and
are read from tables, so a move is judged in time that does not grow with the slots.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.problem import AllocationProblem
from uav_secure_env.compiled import jit, jit_lean, jit_light


class AnnealingSettings(NamedTuple):
    """The tuning of one run."""

    hottest: float = 0.25
    """The first temperature, over a slot's mean value. It falls geometrically to `coldest`."""
    coldest: float = 0.002
    ambition: float = 0.5
    """How far the target lies from the best so far towards the relaxation. At 0 most moves would tie."""
    least_gain: float = 3e-5
    """Of the relaxation's value. A smaller gain is no new record."""
    chain_end_chance: float = 0.3
    """After each link. Long chains move time between Bobs who share no slot, but are seldom accepted."""
    tries_for_a_bob: int = 6
    """Draws of a slot that would lengthen a chain."""
    bisections: int = 24
    """For a schedule's value, which is then known to 1e-7 of the relaxation's."""
    records: int = 6
    """How many of the last records are judged exactly, since the tables only interpolate."""


ANNEALING = AnnealingSettings()


class Tables(NamedTuple):
    """What L rising water levels would do, from silence to the most.

    Attributes:
        powers, rates: (T, K, L), in peak powers and nats.
        allowed: (N, 2) slots and Bobs, the only pairs that are tried.
        power_penalty, rate_penalties: What a peak power too many costs, and (K,) each nat that a Bob lacks.
        ceiling: The value of the time-sharing relaxation.
    """

    powers: np.ndarray
    rates: np.ndarray
    allowed: np.ndarray
    power_penalty: float
    rate_penalties: np.ndarray
    ceiling: float


class _State(NamedTuple):
    served: np.ndarray
    powers: np.ndarray  # (K, L), summed over each Bob's slots.
    rates: np.ndarray


@jit_light
def _count(tables: Tables, state: _State, slot: int, sign: float) -> None:
    bob = state.served[slot]
    for level in range(state.powers.shape[1]):
        state.powers[bob, level] += sign * tables.powers[slot, bob, level]
        state.rates[bob, level] += sign * tables.rates[slot, bob, level]


@jit_lean
def _give(tables: Tables, state: _State, slot: int, bob: int) -> int:
    """Returns whose slot it was."""
    former = state.served[slot]
    _count(tables, state, slot, -1.0)
    state.served[slot] = bob
    _count(tables, state, slot, 1.0)
    return former


@jit_light
def _violation(problem: AllocationProblem, tables: Tables, state: _State, target: float) -> float:
    power = short = 0.0
    for bob in range(len(problem.weights)):
        rates, powers = state.rates[bob], state.powers[bob]
        wanted = target / problem.weights[bob] - problem.earned[bob]
        if wanted >= rates[-1]:
            power += powers[-1]
            short += tables.rate_penalties[bob] * (wanted - rates[-1])
        elif wanted > rates[0]:
            low, high = 0, len(rates) - 1
            while high - low > 1:
                middle = (low + high) >> 1
                low, high = (middle, high) if rates[middle] < wanted else (low, middle)
            share = (wanted - rates[low]) / (rates[high] - rates[low])
            power += powers[low] + share * (powers[high] - powers[low])
    return tables.power_penalty * max(power - problem.budget * (1 + 1e-9), 0.0) + short


@jit_light
def _value(problem: AllocationProblem, tables: Tables, state: _State, low: float) -> float:
    high = 2 * tables.ceiling
    for _ in range(ANNEALING.bisections):
        middle = 0.5 * (low + high)
        low, high = (low, middle) if _violation(problem, tables, state, middle) else (middle, high)
    return low


@jit
def _pass_on(rng: np.random.Generator, tables: Tables, state: _State, chain: np.ndarray) -> int:
    """Give a slot to another Bob, who may pass on one of his own, and so on. `chain` gets their undoing."""
    length, taker = 0, -1
    for _ in range(ANNEALING.tries_for_a_bob * len(tables.rate_penalties)):
        pair = int(rng.random() * len(tables.allowed))
        slot, bob = tables.allowed[pair, 0], tables.allowed[pair, 1]
        if state.served[slot] != bob and (length == 0 or state.served[slot] == taker):
            chain[length, 0], chain[length, 1] = slot, _give(tables, state, slot, bob)
            length, taker = length + 1, bob
            if bob == chain[0, 1] or length == len(chain) or rng.random() < ANNEALING.chain_end_chance:
                break
    return length


@jit
def _anneal(
    problem: AllocationProblem,
    tables: Tables,
    state: _State,
    steps: int,
    rng: np.random.Generator,
    records: np.ndarray,
) -> None:
    chain = np.empty((len(problem.weights), 2), np.int64)
    for slot in range(len(state.served)):
        _count(tables, state, slot, 1.0)
    temperature = ANNEALING.hottest * tables.ceiling / len(state.served)
    cooling = (ANNEALING.coldest / ANNEALING.hottest) ** (1 / steps)
    record, target, violation, found, changed = 0.0, 0.0, 0.0, 0, True
    for _ in range(steps):
        if changed and _violation(problem, tables, state, record) == 0:
            record = _value(problem, tables, state, record) + ANNEALING.least_gain * tables.ceiling
            target = record + ANNEALING.ambition * max(tables.ceiling - record, 0.0)
            violation = _violation(problem, tables, state, target)
            for slot in range(len(state.served)):
                records[found % len(records), slot] = state.served[slot]
            found += 1
        temperature *= cooling
        length = _pass_on(rng, tables, state, chain)
        trial = _violation(problem, tables, state, target) if length else violation
        changed = length > 0 and trial <= violation - temperature * math.log(1 - rng.random())
        if changed:
            violation = trial
        else:
            for link in range(length - 1, -1, -1):
                _give(tables, state, chain[link, 0], chain[link, 1])


def annealed(
    problem: AllocationProblem, tables: Tables, served: np.ndarray, steps: int, seed: int
) -> np.ndarray:
    """(N, T) the last few schedules that each beat those before. One may be the given (T,) `served`."""
    records = np.tile(served, (ANNEALING.records, 1))
    state = _State(served.copy(), *np.zeros((2, *tables.rates.shape[1:])))
    _anneal(problem, tables, state, steps, np.random.default_rng(seed), records)
    return np.unique(records, axis=0)
