"""The best powers on a given path, by water-filling over all choices of which slots stay silent.

Each slot's power follows from the water level in closed form, and bisection finds the one that spends the
budget. The total jumps where a slot changes from its low to its high maximum. If the budget falls inside a
jump, the slot at the margin is tried off, on and partly on.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.slot import best_message, local_maxima, prefers_high, slot_rate
from uav_secure_env.compiled import jit

FREE_POWER = 1e60
"""The water level at which power costs nothing."""
_LOW, _HIGH, _ONLY = -1, 1, 0
_LOSS = 4e-6  # The relative loss of rate allowed for interpolating between two water levels.


class _Slots(NamedTuple):
    bob: np.ndarray
    eve: np.ndarray
    split: float
    budget: float
    weights: np.ndarray  # What each slot's rate is multiplied by.


class _Answer(NamedTuple):
    water_level: float
    total: float
    power: np.ndarray
    branch: np.ndarray


@jit
def _answer(slots: _Slots, water_level: float, forced: np.ndarray) -> _Answer:
    """Every slot's power at one water level. Slots with a `forced` branch keep to it."""
    power, branch = np.empty(len(slots.bob)), np.empty(len(slots.bob), np.int8)
    total = 0.0
    for i in range(len(power)):
        u, w, own_level = slots.bob[i], slots.eve[i], water_level * slots.weights[i]
        low, high = local_maxima(u, w, own_level, slots.split)
        if low == high:
            branch[i] = _ONLY if high > 0 else _LOW
        elif forced[i] != _ONLY:
            branch[i] = forced[i]
        else:
            branch[i] = _HIGH if prefers_high(low, high, u, w, own_level, slots.split) else _LOW
        power[i] = high if branch[i] == _HIGH else low
        total += power[i]
    return _Answer(water_level, total, power, branch)


@jit
def _jumps(under: _Answer, over: _Answer, i: int) -> bool:
    return over.branch[i] == _HIGH and under.branch[i] != _HIGH


@jit
def _narrow_enough(slots: _Slots, under: _Answer, over: _Answer) -> bool:
    width = over.water_level / under.water_level - 1
    jumping, smooth = 0, 0.0
    for i in range(len(under.power)):
        if _jumps(under, over, i):
            jumping += 1
        else:
            smooth += over.power[i] - under.power[i]
    return width < _LOSS or (jumping <= 1 and width < 0.01 and width * smooth <= _LOSS * slots.budget)


@jit
def _bracket(slots: _Slots, water_level: float, forced: np.ndarray) -> tuple[_Answer, _Answer]:
    """Two close water levels that spend under and over the budget; the same one if it cannot be spent."""
    under = over = _answer(slots, water_level, forced)
    stride = 0.002
    while under.total > slots.budget or (over.total <= slots.budget and over.water_level < FREE_POWER):
        if under.total > slots.budget:
            under, over = _answer(slots, under.water_level / (1 + stride), forced), under
        else:
            under, over = over, _answer(slots, min(over.water_level * (1 + stride), FREE_POWER), forced)
        stride *= 4 + stride
    if over.total <= slots.budget:
        return over, over
    while not _narrow_enough(slots, under, over):
        middle = _answer(slots, np.sqrt(under.water_level * over.water_level), forced)
        if middle.total > slots.budget:
            over = middle
        else:
            under = middle
    return under, over


@jit
def _interpolate(slots: _Slots, under: _Answer, over: _Answer) -> np.ndarray:
    weight = (slots.budget - under.total) / (over.total - under.total) if over.total > under.total else 0.0
    power = np.empty(len(under.power))
    for i in range(len(power)):
        power[i] = under.power[i] + weight * (over.power[i] - under.power[i])
    return power


@jit
def _value(slots: _Slots, power: np.ndarray) -> float:
    """The summed rate, after silencing any slot that earns nothing."""
    value = 0.0
    for i in range(len(power)):
        rate = slot_rate(power[i], slots.bob[i], slots.eve[i], slots.split)
        if rate > 0:
            value += slots.weights[i] * rate
        else:
            power[i] = 0.0
    return value


@jit
def _trade_places(slots: _Slots, power: np.ndarray, partial: int) -> None:
    """Where rates are convex, the slot that is partly on may do better to trade powers with another."""
    bob, eve, split, _, weights = slots
    best, best_gain, held = partial, 0.0, slot_rate(power[partial], bob[partial], eve[partial], split)
    for i in range(len(power)):
        if power[i] > power[partial]:
            traded = slot_rate(power[partial], bob[i], eve[i], split)
            gain = weights[partial] * (slot_rate(power[i], bob[partial], eve[partial], split) - held)
            gain += weights[i] * (traded - slot_rate(power[i], bob[i], eve[i], split))
            if gain > best_gain:
                best, best_gain = i, gain
    power[best], power[partial] = power[partial], power[best]


@jit
def _settle(slots: _Slots, under: _Answer, over: _Answer) -> tuple[np.ndarray, float]:
    """Spend the budget between two answers, deciding the slots that jump."""
    best, branch = under.power.copy(), under.branch.copy()
    left, marginal = slots.budget - under.total, -1
    for i in range(len(best)):
        if _jumps(under, over, i) and (marginal < 0 or left > 0):
            extra = min(over.power[i] - under.power[i], left)
            best[i] += extra
            left -= extra
            branch[i], marginal = _HIGH, i
        elif branch[i] == _ONLY and over.branch[i] == _HIGH:
            branch[i] = _LOW
    if marginal < 0:
        best = _interpolate(slots, under, over)
        return best, _value(slots, best)
    best_value, filled = _value(slots, best), True
    for choice in (_LOW, _HIGH):
        branch[marginal] = choice
        low, high = _bracket(slots, under.water_level, branch)
        power = _interpolate(slots, low, high)
        value = _value(slots, power)
        if value > best_value:
            best, best_value, filled = power, value, False
    if filled:
        _trade_places(slots, best, marginal)
        best_value = _value(slots, best)
    return best, best_value


@jit
def _messages(slots: _Slots, power: np.ndarray) -> np.ndarray:
    message = np.empty(len(power))
    for i in range(len(power)):
        message[i] = best_message(power[i], slots.bob[i], slots.eve[i], slots.split)
    return message


@jit
def allocate_power(
    bob: np.ndarray, eve: np.ndarray, split: float, budget: float, water_level: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Water-filling for the greatest summed secrecy rate. Powers are in peak powers.

    Args:
        bob, eve: (T,) noise-to-gain ratios.
        split: The message's share of the power, or `FREE_SPLIT`.
        budget: The limit on the sum of the powers.
        water_level: A first guess, or 0.

    Returns:
        (T,) powers, (T,) their parts that are message, the summed rate in nats, and the water level.
    """
    return allocate_weighted(bob, eve, np.ones(len(bob)), split, budget, water_level)


@jit
def allocate_weighted(
    bob: np.ndarray, eve: np.ndarray, weights: np.ndarray, split: float, budget: float, water_level: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """`allocate_power` for a sum in which each slot's rate has one of (T,) `weights`."""
    slots = _Slots(bob, eve, split, max(budget, 0.0), weights)
    if not 0 < water_level <= FREE_POWER:
        water_level = slots.budget / len(bob) + 2 * bob[len(bob) // 2]
    under, over = _bracket(slots, water_level, np.zeros(len(bob), np.int8))
    power, value = _settle(slots, under, over)
    return power, _messages(slots, power), value, under.water_level


@jit
def split_power(
    bob: np.ndarray, eve: np.ndarray, split: float, power: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The given powers, their best messages and their summed rate. A slot that earns nothing is silenced."""
    slots = _Slots(bob, eve, split, 0.0, np.ones(len(bob)))
    power = power.copy()
    value = _value(slots, power)
    return power, _messages(slots, power), value
