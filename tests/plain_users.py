"""Schedules for several Bobs by brute force and by a generic solver, sharing no code with the product."""

import itertools

import numpy as np
from scipy.optimize import LinearConstraint, milp

from plain import rates_of_all

SPLITS = np.linspace(0, 1, 41)
PLAIN_OBJECTIVES = {  # Of weighted rates, with the Bobs along the first axis.
    "min": lambda rates: rates.min(axis=0),
    "sum": lambda rates: rates.sum(axis=0),
    "worst-two": lambda rates: np.sort(rates, axis=0)[:2].mean(axis=0),
}


def rate_table(scenario, points, steps, splits=SPLITS):
    """(N, Bobs, steps + 1) weighted rates over T, at the best of some splits, for even steps of power."""
    powers = np.linspace(0, scenario.peak_power_w, steps + 1)
    where, power, split = (
        it.ravel() for it in np.meshgrid(range(len(points)), powers, splits, indexing="ij")
    )
    rates = rates_of_all(scenario, points[where], power, split).reshape(
        len(points), steps + 1, len(splits), -1
    )
    return rates.max(axis=2).transpose(0, 2, 1) * np.array(scenario.bob_weights)[:, None] / scenario.slots


def exhaustive(scenario, tables):
    """The best objective of (paths, T, Bobs, steps + 1) tables, over every schedule and step of power."""
    _, slots, bobs, levels = tables.shape
    budget = slots * (levels - 1) / scenario.peak_to_mean
    powers = np.array([it for it in np.ndindex((levels,) * slots) if budget - 1 < sum(it) <= budget])
    best = np.zeros(len(tables))
    for served in itertools.product(range(bobs), repeat=slots):
        each = np.zeros((bobs, len(tables), len(powers)))
        for slot, bob in enumerate(served):
            each[bob] += tables[:, slot, bob][:, powers[:, slot]]
        best = np.maximum(best, PLAIN_OBJECTIVES[scenario.objective](each).max(axis=1))
    return best


def by_integer_solver(scenario, table, whole=True):
    """The best objective of one (T, Bobs, steps + 1) table. Without `whole`, slots may be shared."""
    slots, bobs, levels = table.shape
    slot, bob, level = np.indices(table.shape).reshape(3, -1)
    rates = table.ravel() * (bob == np.arange(bobs)[:, None]) / table.max()
    rates = rates if scenario.objective == "min" else rates.sum(axis=0, keepdims=True)
    limits = [
        LinearConstraint(np.column_stack([rates, -np.ones(len(rates))]), lb=0),
        LinearConstraint(np.column_stack([slot == np.arange(slots)[:, None], np.zeros(slots)]), ub=1),
        LinearConstraint(np.append(level / (levels - 1), 0), ub=slots / scenario.peak_to_mean),
    ]
    integers = np.append(np.full(table.size, whole), 0)
    options = {"mip_rel_gap": 1e-3, "presolve": False}
    return (
        -milp(
            np.append(np.zeros(table.size), -1), integrality=integers, constraints=limits, options=options
        ).fun
        * table.max()
    )
