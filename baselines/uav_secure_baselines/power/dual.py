"""The cutting-plane model of the Lagrangian dual, and its minimisation.

At user weights a, and multipliers L of power and M of energy, a slot's value is the greatest a r - L p over
its Bobs and powers. A path's Lagrangian is the sum of its slots' values, plus each budget's slack times its
multiplier. The greatest Lagrangian of some paths is convex in the multipliers, and its minimum is what the
best convex combination of those paths earns if the Bobs may share slots.

Every maximum is smoothed by log-sum-exp, and Newton's method follows the minimum as the temperature falls.
This only chooses multipliers. It decides how tight a bound is, never whether it holds.

A vector `x` holds the multipliers of the objective's terms (or the user weights), then of power and energy.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.multipliers import Cut, Multipliers
from uav_secure_baselines.power.problem import AllocationProblem
from uav_secure_baselines.power.slot import local_maxima, slot_rate
from uav_secure_env.compiled import jit, jit_lean, jit_light


class DualSettings(NamedTuple):
    """The tuning of the minimisation. The first three are those of the last temperature."""

    slot_temperature: float = 4e-3
    """Of a slot's choice of Bob, over a slot's mean value. Lower is closer, and takes more Newton steps."""
    path_temperature: float = 5e-4
    """Of the choice among the paths, over the model's value."""
    barrier: float = 1e-5
    """The weight of the logarithms that keep the multipliers positive, over that value."""
    negligible_exponent: float = -12.0
    """Under this a choice gets no weight, which saves its exponential."""
    newton_steps: int = 10
    backtracks: int = 12
    rescalings: int = 6
    """How often a temperature is tried again after the value, which it is scaled by, fell by half."""
    least_share: float = 0.03
    """A multiplier whose budget is a smaller share of the value moves as if it were this, to leave 0."""
    free_energy_share: float = 5e-4
    """Under this share of the value energy is taken as free, since sweeps are then much faster."""
    least_value: float = 1e-100
    """Where nothing is earned, the multipliers would fall with the value until they underflow."""


DUAL = DualSettings()
FROM_AFAR, FROM_NEAR, ROUGHLY = (25.0, 5.0, 1.0), (5.0, 1.0), (16.0, 3.0)
"""Sequences of temperatures, over the last one of `DUAL`."""
POWER, ENERGY = -2, -1
"""Where those two multipliers are in a vector `x`."""
_CHOICE = np.dtype([(name, "f8") for name in ("rate", "power", "value", "weight")])


class _Cuts(NamedTuple):
    bob: np.ndarray  # (paths, stages, K) noise-to-gain ratios.
    eve: np.ndarray
    spare_j: np.ndarray  # (paths,) the slack of the energy budget.
    offset: np.ndarray
    stage_slots: float
    to_users: np.ndarray  # (K + 2, J + 2): from `x` with the terms' multipliers to `x` with user weights.


class _Derivatives(NamedTuple):
    gradient: np.ndarray
    hessian: np.ndarray


class _Smoothing(NamedTuple):
    """What is added to the model, or smooths it, in nats."""

    slot_temperature: float
    path_temperature: float
    barrier: float
    centre: np.ndarray
    proximal_weights: np.ndarray  # Towards the centre. Infinite for a multiplier that is held.


class DualSolution(NamedTuple):
    """Multipliers, the model's value at them in nats, and each cut's weight in the convex combination."""

    multipliers: Multipliers
    value: float
    weights: np.ndarray


@jit_lean
def _choose(
    choice: np.void, u: float, w: float, power: float, weight: float, multiplier: float, split: float
) -> None:
    rate = slot_rate(power, u, w, split)
    pays = weight * rate > multiplier * power
    choice["rate"], choice["power"] = rate * pays, power * pays
    choice["value"] = (weight * rate - multiplier * power) * pays


@jit_light
def _weigh_choices(
    bob: np.ndarray, eve: np.ndarray, split: float, x: np.ndarray, temperature: float, choices: np.ndarray
) -> tuple[float, float]:
    """A slot's smooth and plain maxima. Each Bob has a low and a high power, which are often the same."""
    best, total = 0.0, 0.0
    for k in range(len(bob)):
        low = high = 0.0
        if bob[k] * x[POWER] < x[k]:
            low, high = local_maxima(bob[k], eve[k], x[k] / x[POWER], split)
        _choose(choices[2 * k], bob[k], eve[k], low, x[k], x[POWER], split)
        choices[2 * k + 1] = choices[2 * k]
        if high != low:
            _choose(choices[2 * k + 1], bob[k], eve[k], high, x[k], x[POWER], split)
        best = max(best, choices[2 * k].value, choices[2 * k + 1].value)
    exponent, weight = 0.0, 1.0
    for choice in choices:
        if choice.value - best != exponent:
            exponent = choice.value - best
            counts = exponent > DUAL.negligible_exponent * temperature
            weight = math.exp(exponent / temperature) if counts else 0.0
        choice.weight = weight
        total += weight
    for choice in choices:
        choice.weight *= 1 / total
    return best + temperature * math.log(0.5 * total), best


@jit_lean
def _add_outer_product(hessian: np.ndarray, k: int, by_weight: float, by_power: float, scale: float) -> None:
    """Of a vector that has entries only for Bob k's weight and for the power's multiplier."""
    hessian[k, k] += scale * by_weight**2
    hessian[k, POWER] += scale * by_weight * by_power
    hessian[POWER, k] += scale * by_weight * by_power
    hessian[POWER, POWER] += scale * by_power**2


@jit_light
def _add_slots(
    bob: np.ndarray,
    slots: float,
    x: np.ndarray,
    temperature: float,
    choices: np.ndarray,
    mean: np.ndarray,
    sums: _Derivatives,
) -> None:
    """Add the derivatives of equal slots. A power is taken to rise with the water level as with no Eve."""
    for i in range(len(mean)):
        mean[i] = 0.0
    for i in range(len(choices)):
        choice, k = choices[i], i // 2
        if choice.weight * choice.power > 0:
            mean[k] += choice.weight * choice.rate
            mean[POWER] -= choice.weight * choice.power
            scale = slots * choice.weight / temperature
            _add_outer_product(sums.hessian, k, choice.rate, -choice.power, scale)
            if choice.power < 1:
                curvature = slots * choice.weight * (choice.power + bob[k]) / x[POWER]
                _add_outer_product(sums.hessian, k, x[POWER] / x[k], -1.0, curvature)
    for i in range(len(mean)):
        sums.gradient[i] += slots * mean[i]
        scale = slots * mean[i] / temperature
        for j in range(len(mean) if scale else 0):
            sums.hessian[i, j] -= scale * mean[j]


@jit_lean
def _waits(bob: np.ndarray, eve: np.ndarray, stage: int) -> bool:
    """Whether the next stage has the same links, and can be counted with this one."""
    same = stage + 1 < len(bob)
    for k in range(bob.shape[1]):
        same = same and bob[stage, k] == bob[stage + 1, k] and eve[stage, k] == eve[stage + 1, k]
    return same


@jit
def _lagrangian(
    cuts: _Cuts, path: int, problem: AllocationProblem, x: np.ndarray, temperature: float
) -> tuple[float, float, _Derivatives]:
    """One path's, smoothed and plain, and the derivatives of the first. `x` has user weights."""
    size, bobs = len(x), len(problem.earned)
    sums = _Derivatives(np.zeros(size), np.zeros((size, size)))
    choices, mean = np.empty(2 * bobs, _CHOICE), np.empty(size)
    smooth = plain = 0.0
    bob, eve, slots = cuts.bob[path], cuts.eve[path], 0.0
    for stage in range(len(bob)):
        slots += cuts.stage_slots
        if not _waits(bob, eve, stage):
            slot = _weigh_choices(bob[stage], eve[stage], problem.split, x, temperature, choices)
            smooth += slots * slot[0]
            plain += slots * slot[1]
            _add_slots(bob[stage], slots, x, temperature, choices, mean, sums)
            slots = 0.0
    linear = cuts.offset[path]
    for i in range(size):
        amount = problem.earned[i] if i < bobs else problem.budget if i == bobs else cuts.spare_j[path]
        linear += x[i] * amount
        sums.gradient[i] += amount
    return smooth + linear, plain + linear, sums


@jit
def _smoothed(
    cuts: _Cuts, problem: AllocationProblem, x: np.ndarray, smoothing: _Smoothing, weights: np.ndarray
) -> tuple[float, float, _Derivatives]:
    """The function that is minimised, the plain model, and the first's derivatives. Fills in `weights`."""
    users, temperature = cuts.to_users @ x, smoothing.path_temperature
    each = [_lagrangian(cuts, it, problem, users, smoothing.slot_temperature) for it in range(len(weights))]
    smooth = plain = -math.inf
    for own_smooth, own_plain, _ in each:
        smooth, plain = max(smooth, own_smooth), max(plain, own_plain)
    for path in range(len(weights)):
        weights[path] = math.exp((each[path][0] - smooth) / temperature)
    total = weights.sum()
    smooth += temperature * math.log(total)
    gradient, hessian = np.zeros(len(users)), np.zeros((len(users), len(users)))
    for path in range(len(weights)):
        weights[path] /= total
        for i in range(len(users)):
            gradient[i] += weights[path] * each[path][2].gradient[i]
    for path in range(len(weights)):
        own = each[path][2]
        for i in range(len(users)):
            for j in range(len(users)):
                covariance = (own.gradient[i] - gradient[i]) * (own.gradient[j] - gradient[j]) / temperature
                hessian[i, j] += weights[path] * (own.hessian[i, j] + covariance)
    gradient, hessian = gradient @ cuts.to_users, cuts.to_users.T @ hessian @ cuts.to_users
    for i, proximal in enumerate(smoothing.proximal_weights):
        if proximal < math.inf:
            off = x[i] - smoothing.centre[i]
            smooth += 0.5 * proximal * off**2 - smoothing.barrier * math.log(x[i])
            gradient[i] += proximal * off - smoothing.barrier / x[i]
            hessian[i, i] += proximal + smoothing.barrier / x[i] ** 2
    return smooth, plain, _Derivatives(gradient, hessian)


@jit
def _newton_step(
    scales: np.ndarray, x: np.ndarray, smoothing: _Smoothing, derivatives: _Derivatives
) -> np.ndarray:
    """Relative to `x`. The last row of its KKT system keeps the terms' multipliers a convex combination."""
    size = len(x)
    system, wanted = np.eye(size + 1), np.zeros(size + 1)
    for i in range(size):
        if smoothing.proximal_weights[i] < math.inf:
            wanted[i] = -x[i] * derivatives.gradient[i] / smoothing.path_temperature
            for j in range(size):
                system[i, j] = x[i] * x[j] * derivatives.hessian[i, j] / smoothing.path_temperature
            if i < len(scales):
                system[i, size] = system[size, i] = x[i] / scales[i]
                system[size, size] = 0.0
    return np.linalg.solve(system, wanted)


@jit
def _damped_newton(
    cuts: _Cuts, problem: AllocationProblem, x: np.ndarray, smoothing: _Smoothing, weights: np.ndarray
) -> float:
    """Move `x` towards the minimum at one temperature, with Armijo's rule. Returns the plain model there."""
    smooth, plain, derivatives = _smoothed(cuts, problem, x, smoothing, weights)
    trial, trial_weights = x.copy(), weights.copy()
    for _ in range(DUAL.newton_steps):
        step = _newton_step(problem.scales, x, smoothing, derivatives)
        decrement, length = 0.0, 1.0
        for i in range(len(x)):  # A step leaves each multiplier between a tenth of itself and five times.
            decrement -= derivatives.gradient[i] * x[i] * step[i]
            length = min(length, 0.9 / -step[i] if step[i] < 0 else 4 / (step[i] + 1e-300))
        if decrement < 4 * smoothing.barrier:
            break
        for _ in range(DUAL.backtracks):
            for i in range(len(x)):
                trial[i] = x[i] * (1 + length * step[i])
            found = _smoothed(cuts, problem, trial, smoothing, trial_weights)
            if found[0] < smooth - 0.1 * length * decrement:
                break
            length *= 0.3
        else:
            break
        smooth, plain, derivatives = found
        for i in range(len(x)):
            x[i] = trial[i]
        for i in range(len(weights)):
            weights[i] = trial_weights[i]
    return plain


def _as_vector(multipliers: Multipliers) -> np.ndarray:
    return np.array([*multipliers.terms, 1 / multipliers.water_level, multipliers.energy])


class CuttingPlaneModel:
    """The greatest Lagrangian of some paths, as a function of the multipliers."""

    def __init__(
        self, problem: AllocationProblem, cuts: Sequence[Cut], slots: int, energy_j: float = math.inf
    ) -> None:
        """The cuts have as many stages each, over `slots` slots. With no `energy_j`, energy is free."""
        bob, eve, energies, offsets = map(np.array, zip(*cuts, strict=True))
        spare = energy_j - energies if energy_j < math.inf else np.zeros(len(cuts))
        to_users = np.zeros(np.add(problem.terms.shape[::-1], 2))
        to_users[:POWER, :POWER] = problem.terms.T
        to_users[POWER, POWER] = to_users[ENERGY, ENERGY] = 1
        self._problem, self._slots = problem, slots
        self._cuts = _Cuts(bob, eve, spare, offsets, slots / bob.shape[1], to_users)

    @property
    def work(self) -> float:
        """Roughly the nanoseconds that `minimize` takes."""
        return 2e5 + 330 * self._cuts.bob.size

    def at(self, multipliers: Multipliers) -> np.ndarray:
        """(cuts,) each path's Lagrangian, in nats."""
        users, paths = self._cuts.to_users @ _as_vector(multipliers), range(len(self._cuts.bob))
        return np.array([_lagrangian(self._cuts, it, self._problem, users, 1.0)[1] for it in paths])

    def minimize(
        self, centre: Multipliers, proximal_weight: float = 0.0, temperatures: tuple[float, ...] = FROM_AFAR
    ) -> DualSolution:
        """The master problem of a proximal bundle method, solved by Newton's method on its smoothing.

        Args:
            centre: Where to start, and what the proximal term holds the multipliers near.
            proximal_weight: Changing a multiplier by a share s of itself costs this times s^2 / 2 of its
                product with its budget.
            temperatures: Used in turn.
        """
        problem, cuts, x = self._problem, self._cuts, _as_vector(centre)
        value = max(float(np.abs(self.at(centre)).max()) or 1e-30, DUAL.least_value)
        budgets = np.append(value / problem.scales, [problem.budget, np.abs(cuts.spare_j).max()])
        budgets[POWER:] += 1e-30
        typical = x + DUAL.least_share * value / budgets
        held = [*[problem.is_linear] * len(problem.scales), False, cuts.spare_j.min() >= 0]
        proximal = np.where(held, math.inf, proximal_weight * budgets / typical)
        x[ENERGY] *= not held[ENERGY]
        start, weights = x.copy(), np.empty(len(cuts.bob))
        x[POWER:] = np.where(held[POWER:], x[POWER:], np.maximum(x[POWER:], 1e-3 * typical[POWER:]))
        for temperature in temperatures:
            for _ in range(DUAL.rescalings):
                unit = temperature * value
                slot, path = DUAL.slot_temperature * unit / self._slots, DUAL.path_temperature * unit
                smoothing = _Smoothing(slot, path, DUAL.barrier * unit, start, proximal)
                lowest = _damped_newton(cuts, problem, x, smoothing, weights)
                if proximal_weight or not 0 < lowest < 0.5 * value:
                    break
                value = max(lowest, DUAL.least_value)
        energy = x[ENERGY] if x[ENERGY] * budgets[ENERGY] > DUAL.free_energy_share * value else 0.0
        found = Multipliers(float(1 / x[POWER]), float(energy), tuple(x[:POWER].tolist()))
        return DualSolution(found, lowest, weights)


def time_shared(
    problem: AllocationProblem, bob: np.ndarray, eve: np.ndarray, near: Multipliers | None = None
) -> DualSolution:
    """The time-sharing relaxation on one path with (T, K) noise-to-gain ratios, by its dual."""
    model = CuttingPlaneModel(problem, [Cut(bob, eve, 0.0)], len(bob))
    return model.minimize(near or problem.first_multipliers(bob), 0.0, FROM_NEAR if near else FROM_AFAR)
