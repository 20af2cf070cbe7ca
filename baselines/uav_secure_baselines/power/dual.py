"""The prices at which some paths promise several Bobs least.

For y >= 0 that sums to 1, the least weighted rate is at most the sum with the *worths* a = y w. A sum has the
worths w. At the price L of power and M of energy, a slot is worth the most of a r - L p over its Bobs and
powers, and a path is worth D: its slots, and the budgets at their prices. The most that any of some paths is
worth is convex in (a, L, M). Where it is least, it is what a mix of them earns if slots can be shared.

Each maximum is made soft, and Newton's method follows the least as they harden. This only chooses prices.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.prices import Cut, Prices
from uav_secure_baselines.power.slot import local_maxima, slot_rate
from uav_secure_baselines.power.terms import Terms
from uav_secure_env.compiled import jit, jit_lean, jit_light

SLOT_HEAT = 4e-3
"""The softness of a slot's choice in the end, over a slot's mean worth."""
_PATH_HEAT, _BARRIER = 5e-4, 1e-5  # Over the value.
COLD, FROM_NEAR, ROUGHLY = (25.0, 5.0, 1.0), (5.0, 1.0), (16.0, 3.0)
"""The softnesses in turn, over the least."""
_NEGLIGIBLE = -12.0  # The exponent under which a choice has no weight.
_STEPS, _HALVINGS, _REPEATS = 10, 12, 6
_LEAST_SHARE = 0.03  # A price whose budget is worth less than this share moves as if it were worth this.
_FREE_ENERGY = 5e-4  # The share of the value under which the energy's worth is taken for none.
_LEAST_VALUE = 1e-100  # Where nothing is earned, the prices would fall with the value until they underflow.
_CHOICE = np.dtype([(name, "f8") for name in ("rate", "power", "value", "weight")])


class _Paths(NamedTuple):
    bob: np.ndarray  # (paths, stages, Bobs) floors.
    eve: np.ndarray
    spare: np.ndarray  # Joules.
    bonus: np.ndarray
    stage_slots: float


class _Slopes(NamedTuple):
    """A gradient and a Hessian by the worths, the price of power and that of energy."""

    first: np.ndarray
    second: np.ndarray


class _Aids(NamedTuple):
    """What is added to the function, or makes it soft."""

    slot_heat: float
    path_heat: float
    barrier: float
    centre: np.ndarray
    pulls: np.ndarray  # Towards the centre. Infinite for a price that is held.


class Mix(NamedTuple):
    """Some prices, the most that a path is worth at them, and each path's share in the mix."""

    prices: Prices
    value: float
    shares: np.ndarray


@jit_lean
def _choose(
    choice: np.void, u: float, w: float, power: float, worth: float, price: float, split: float
) -> None:
    rate = slot_rate(power, u, w, split)
    pays = worth * rate > price * power
    choice["rate"], choice["power"] = rate * pays, power * pays
    choice["value"] = (worth * rate - price * power) * pays


@jit_light
def _weigh_choices(
    bob: np.ndarray, eve: np.ndarray, split: float, x: np.ndarray, heat: float, choices: np.ndarray
) -> tuple[float, float]:
    """A slot's soft and hard maxima. Each Bob has a low and a high choice, which are often the same."""
    best, total, price = 0.0, 0.0, x[-2]
    for k in range(len(bob)):
        low = high = 0.0
        if bob[k] * price < x[k]:
            low, high = local_maxima(bob[k], eve[k], x[k] / price, split)
        _choose(choices[2 * k], bob[k], eve[k], low, x[k], price, split)
        choices[2 * k + 1] = choices[2 * k]
        if high != low:
            _choose(choices[2 * k + 1], bob[k], eve[k], high, x[k], price, split)
        best = max(best, choices[2 * k].value, choices[2 * k + 1].value)
    exponent, weight = 0.0, 1.0
    for choice in choices:
        if choice.value - best != exponent:
            exponent = choice.value - best
            weight = math.exp(exponent / heat) if exponent > _NEGLIGIBLE * heat else 0.0
        choice.weight = weight
        total += weight
    for choice in choices:
        choice.weight *= 1 / total
    return best + heat * math.log(0.5 * total), best


@jit_lean
def _add_square(second: np.ndarray, k: int, by_worth: float, by_price: float, scale: float) -> None:
    second[k, k] += scale * by_worth**2
    second[k, -2] += scale * by_worth * by_price
    second[-2, k] += scale * by_worth * by_price
    second[-2, -2] += scale * by_price**2


@jit_light
def _add_slots(
    bob: np.ndarray,
    slots: float,
    x: np.ndarray,
    heat: float,
    choices: np.ndarray,
    mean: np.ndarray,
    slopes: _Slopes,
) -> None:
    """Of some slots that are alike. A power is taken to rise with its level as it would with no Eve."""
    for i in range(len(mean)):
        mean[i] = 0.0
    for i in range(len(choices)):
        choice, k = choices[i], i // 2
        if choice.weight * choice.power > 0:
            mean[k] += choice.weight * choice.rate
            mean[-2] -= choice.weight * choice.power
            _add_square(slopes.second, k, choice.rate, -choice.power, slots * choice.weight / heat)
            if choice.power < 1:
                bend = slots * choice.weight * (choice.power + bob[k]) / x[-2]
                _add_square(slopes.second, k, x[-2] / x[k], -1.0, bend)
    for i in range(len(mean)):
        slopes.first[i] += slots * mean[i]
        scale = slots * mean[i] / heat
        for j in range(len(mean) if scale else 0):
            slopes.second[i, j] -= scale * mean[j]


@jit_lean
def _waits(bob: np.ndarray, eve: np.ndarray, stage: int) -> bool:
    """Whether the next stage has the same floors, and can be counted with this one."""
    same = stage + 1 < len(bob)
    for k in range(bob.shape[1]):
        same = same and bob[stage, k] == bob[stage + 1, k] and eve[stage, k] == eve[stage + 1, k]
    return same


@jit
def _path_worth(
    paths: _Paths, path: int, terms: Terms, x: np.ndarray, heat: float
) -> tuple[float, float, _Slopes]:
    size = len(x)
    slopes = _Slopes(np.zeros(size), np.zeros((size, size)))
    choices, mean = np.empty(2 * size - 4, _CHOICE), np.empty(size)
    soft = hard = 0.0
    bob, eve, slots = paths.bob[path], paths.eve[path], 0.0
    for stage in range(len(bob)):
        slots += paths.stage_slots
        if not _waits(bob, eve, stage):
            slot = _weigh_choices(bob[stage], eve[stage], terms.split, x, heat, choices)
            soft += slots * slot[0]
            hard += slots * slot[1]
            _add_slots(bob[stage], slots, x, heat, choices, mean, slopes)
            slots = 0.0
    held = paths.bonus[path]
    for i in range(size):
        budget = terms.earned[i] if i < size - 2 else terms.budget if i == size - 2 else paths.spare[path]
        held += x[i] * budget
        slopes.first[i] += budget
    return soft + held, hard + held, slopes


@jit
def _softened(
    paths: _Paths, terms: Terms, x: np.ndarray, aids: _Aids, shares: np.ndarray
) -> tuple[float, float, _Slopes]:
    """The function that is lowered, the plain maximum, and the slopes of the first. Fills in `shares`."""
    each = [_path_worth(paths, path, terms, x, aids.slot_heat) for path in range(len(shares))]
    soft = hard = -math.inf
    for worth in each:
        soft, hard = max(soft, worth[0]), max(hard, worth[1])
    for path in range(len(shares)):
        shares[path] = math.exp((each[path][0] - soft) / aids.path_heat)
    total = shares.sum()
    soft += aids.path_heat * math.log(total)
    first, second = np.zeros(len(x)), np.zeros((len(x), len(x)))
    for path in range(len(shares)):
        shares[path] /= total
        for i in range(len(x)):
            first[i] += shares[path] * each[path][2].first[i]
    for path in range(len(shares)):
        own = each[path][2]
        for i in range(len(x)):
            for j in range(len(x)):
                spread = (own.first[i] - first[i]) * (own.first[j] - first[j]) / aids.path_heat
                second[i, j] += shares[path] * (own.second[i, j] + spread)
    for i in range(len(x)):
        if aids.pulls[i] < math.inf:
            off = x[i] - aids.centre[i]
            soft += 0.5 * aids.pulls[i] * off**2 - aids.barrier * math.log(x[i])
            first[i] += aids.pulls[i] * off - aids.barrier / x[i]
            second[i, i] += aids.pulls[i] + aids.barrier / x[i] ** 2
    return soft, hard, _Slopes(first, second)


@jit
def _newton_step(terms: Terms, x: np.ndarray, aids: _Aids, slopes: _Slopes) -> np.ndarray:
    """Relative to `x`. It keeps the sum of y, and the prices that are held."""
    size = len(x)
    system, wanted = np.eye(size + 1), np.zeros(size + 1)
    for i in range(size):
        if aids.pulls[i] < math.inf:
            wanted[i] = -x[i] * slopes.first[i] / aids.path_heat
            for j in range(size):
                system[i, j] = x[i] * x[j] * slopes.second[i, j] / aids.path_heat
            if i < size - 2:
                system[i, size] = system[size, i] = x[i] / terms.weights[i]
                system[size, size] = 0.0
    return np.linalg.solve(system, wanted)


@jit
def _lower(paths: _Paths, terms: Terms, x: np.ndarray, aids: _Aids, shares: np.ndarray) -> float:
    """Move `x` towards the least of one soft function, and return the plain maximum there."""
    soft, hard, slopes = _softened(paths, terms, x, aids, shares)
    trial, trial_shares = x.copy(), shares.copy()
    for _ in range(_STEPS):
        step = _newton_step(terms, x, aids, slopes)
        promised, length = 0.0, 1.0
        for i in range(len(x)):
            promised -= slopes.first[i] * x[i] * step[i]
            length = min(length, 0.9 / -step[i] if step[i] < 0 else 4 / (step[i] + 1e-300))
        if promised < 4 * aids.barrier:
            break
        for _ in range(_HALVINGS):
            for i in range(len(x)):
                trial[i] = x[i] * (1 + length * step[i])
            found = _softened(paths, terms, trial, aids, trial_shares)
            if found[0] < soft - 0.1 * length * promised:
                break
            length *= 0.3
        else:
            break
        soft, hard, slopes = found
        for i in range(len(x)):
            x[i] = trial[i]
        for i in range(len(shares)):
            shares[i] = trial_shares[i]
    return hard


class Dual:
    """The dual function of some paths with as many stages each, whose cuts have (stages, Bobs) floors."""

    def __init__(self, terms: Terms, cuts: Sequence[Cut], slots: int, energy_j: float = math.inf) -> None:
        """With no `energy_j`, energy has no price."""
        bob, eve, energies, bonuses = map(np.array, zip(*cuts, strict=True))
        spare = energy_j - energies if energy_j < math.inf else np.zeros(len(cuts))
        self._terms, self._slots = terms, slots
        self._paths = _Paths(bob, eve, spare, bonuses, slots / bob.shape[1])

    @property
    def work(self) -> float:
        """Roughly the nanoseconds that `lowest` takes."""
        return 2e5 + 330 * self._paths.bob.size

    def at(self, prices: Prices) -> np.ndarray:
        """What each path is worth."""
        x = _as_vector(prices)
        paths = range(len(self._paths.bob))
        return np.array([_path_worth(self._paths, it, self._terms, x, 1.0)[1] for it in paths])

    def lowest(self, centre: Prices, pull: float = 0.0, warmths: tuple[float, ...] = COLD) -> Mix:
        """The lowest prices.

        With a `pull`, a price that changes by a share s of itself costs pull s^2 / 2 of its budget's worth.
        """
        terms, paths, x = self._terms, self._paths, _as_vector(centre)
        value = max(float(np.abs(self.at(centre)).max()) or 1e-30, _LEAST_VALUE)
        sizes = np.append(value / terms.weights, [terms.budget + 1e-30, np.abs(paths.spare).max() + 1e-30])
        usual = x + _LEAST_SHARE * value / sizes
        held = [*[not terms.fair] * len(terms.weights), False, paths.spare.min() >= 0]
        pulls = np.where(held, math.inf, pull * sizes / usual)
        x[-1] *= not held[-1]
        start, shares = x.copy(), np.empty(len(paths.bob))
        x[-2:] = np.where(held[-2:], x[-2:], np.maximum(x[-2:], 1e-3 * usual[-2:]))
        for warmth in warmths:
            for _ in range(_REPEATS):
                heat = warmth * value
                aids = _Aids(SLOT_HEAT * heat / self._slots, _PATH_HEAT * heat, _BARRIER * heat, start, pulls)
                lowest = _lower(paths, terms, x, aids, shares)
                if pull or not 0 < lowest < 0.5 * value:
                    break
                value = max(lowest, _LEAST_VALUE)
        energy = x[-1] if x[-1] * sizes[-1] > _FREE_ENERGY * value else 0.0
        return Mix(Prices(float(1 / x[-2]), float(energy), tuple(x[:-2].tolist())), lowest, shares)


def _as_vector(prices: Prices) -> np.ndarray:
    return np.array([*prices.worths, 1 / prices.level, prices.energy])
