"""Coarse-to-fine warm starts (nested iteration): a long flight is first solved with fewer, longer slots.

ADMM carries information along the path about one slot in each iteration, so from a rough start its time grows
with the square of the slots. A coarser copy gives a start, and duals, whose only errors are local.
"""

from uav_secure_baselines.paper_model.problem import Problem
from uav_secure_baselines.paper_model.search.settings import SEARCH


def coarse_to_fine(problem: Problem) -> list[Problem]:
    """Copies of the problem with ever more slots, ending with itself. A time-varying channel has none."""
    slots = len(problem.bob_noise)
    if slots <= SEARCH.long_flight_slots or any(
        (track != track[0]).any() for track in (problem.bob_noise, problem.eves, problem.eve_noise)
    ):
        return [problem]
    fewer = max(slots // SEARCH.coarsening, SEARCH.long_flight_slots // 2)
    ratio = slots / fewer
    coarse = problem._replace(
        step=problem.step * ratio,
        energy=problem.energy * ratio,
        power=problem.power / ratio,
        bob_noise=problem.bob_noise[:fewer],
        eves=problem.eves[:fewer],
        eve_noise=problem.eve_noise[:fewer],
    )
    return [*coarse_to_fine(coarse), problem]
