"""Whole slots for a fair objective, by annealing on tables of what each slot would take and give.

The schedule is asked for more than the best so far. Its fault is the power that it would then lack,
and the rate that no power would give. Both add up over the Bobs, so a change of Bob is judged in a moment.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.terms import Terms
from uav_secure_env.compiled import jit, jit_lean, jit_light

_MORE = 3e-5  # Of the ceiling.
_HOTTEST, _COLDEST = 0.25, 0.002  # Over a slot's mean worth.
_CHAIN_ENDS, _TRIES, _BISECTIONS = 0.3, 6, 24
_RECORDS = 6
_AMBITION = 0.5  # How far from the best so far to the ceiling the schedule is asked to go.


class Tables(NamedTuple):
    """What some rising levels of power would do, from silence to the most.

    Attributes:
        powers, rates: (T, Bobs, levels).
        allowed: (N, 2) slots and Bobs, the only pairs that are tried.
        price, worths: Of power, and of what each Bob is short.
        ceiling: The objective if slots could be shared.
    """

    powers: np.ndarray
    rates: np.ndarray
    allowed: np.ndarray
    price: float
    worths: np.ndarray
    ceiling: float


class _State(NamedTuple):
    served: np.ndarray
    powers: np.ndarray  # (Bobs, levels), summed over each Bob's slots.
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
def _fault(terms: Terms, tables: Tables, state: _State, target: float) -> float:
    power = short = 0.0
    for bob in range(len(terms.weights)):
        rates, powers = state.rates[bob], state.powers[bob]
        wanted = target / terms.weights[bob] - terms.earned[bob]
        if wanted >= rates[-1]:
            power += powers[-1]
            short += tables.worths[bob] * (wanted - rates[-1])
        elif wanted > rates[0]:
            low, high = 0, len(rates) - 1
            while high - low > 1:
                middle = (low + high) >> 1
                low, high = (middle, high) if rates[middle] < wanted else (low, middle)
            share = (wanted - rates[low]) / (rates[high] - rates[low])
            power += powers[low] + share * (powers[high] - powers[low])
    return tables.price * max(power - terms.budget * (1 + 1e-9), 0.0) + short


@jit_light
def _value(terms: Terms, tables: Tables, state: _State, low: float) -> float:
    high = 2 * tables.ceiling
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        low, high = (low, middle) if _fault(terms, tables, state, middle) else (middle, high)
    return low


@jit
def _pass_on(rng: np.random.Generator, tables: Tables, state: _State, chain: np.ndarray) -> int:
    """Give a slot to another Bob, who may pass on one of his own, and so on. `chain` gets their undoing."""
    length, taker = 0, -1
    for _ in range(_TRIES * len(tables.worths)):
        pair = int(rng.random() * len(tables.allowed))
        slot, bob = tables.allowed[pair, 0], tables.allowed[pair, 1]
        if state.served[slot] != bob and (length == 0 or state.served[slot] == taker):
            chain[length, 0], chain[length, 1] = slot, _give(tables, state, slot, bob)
            length, taker = length + 1, bob
            if bob == chain[0, 1] or length == len(chain) or rng.random() < _CHAIN_ENDS:
                break
    return length


@jit
def _anneal(
    terms: Terms, tables: Tables, state: _State, steps: int, rng: np.random.Generator, records: np.ndarray
) -> None:
    chain = np.empty((len(terms.weights), 2), np.int64)
    for slot in range(len(state.served)):
        _count(tables, state, slot, 1.0)
    heat, cooling = _HOTTEST * tables.ceiling / len(state.served), (_COLDEST / _HOTTEST) ** (1 / steps)
    record, target, fault, found, changed = 0.0, 0.0, 0.0, 0, True
    for _ in range(steps):
        if changed and _fault(terms, tables, state, record) == 0:
            record = _value(terms, tables, state, record) + _MORE * tables.ceiling
            target = record + _AMBITION * max(tables.ceiling - record, 0.0)
            fault = _fault(terms, tables, state, target)
            for slot in range(len(state.served)):
                records[found % len(records), slot] = state.served[slot]
            found += 1
        heat *= cooling
        length = _pass_on(rng, tables, state, chain)
        trial = _fault(terms, tables, state, target) if length else fault
        changed = length > 0 and trial <= fault - heat * math.log(1 - rng.random())
        if changed:
            fault = trial
        else:
            for link in range(length - 1, -1, -1):
                _give(tables, state, chain[link, 0], chain[link, 1])


def annealed(terms: Terms, tables: Tables, served: np.ndarray, steps: int, seed: int) -> np.ndarray:
    """The last few schedules that each beat those before, by the tables. The first may be the given one."""
    records = np.tile(served, (_RECORDS, 1))
    state = _State(served.copy(), *np.zeros((2, *tables.rates.shape[1:])))
    _anneal(terms, tables, state, steps, np.random.default_rng(seed), records)
    return np.unique(records, axis=0)
