"""Solving a long flight by way of shorter copies of it.

ADMM passes word along the path about one slot in each iteration, so from a rough start its time grows with
the square of the slots. A coarser copy gives a start, and duals, whose only errors are local.
"""

from uav_secure_baselines.paper_model.problem import Problem

_LONG, _FACTOR = 400, 6


def rungs(problem: Problem) -> list[Problem]:
    """Copies of the problem with ever more slots, and then itself. A changing channel has no copies."""
    slots = len(problem.bob_noise)
    if slots <= _LONG or any(
        (track != track[0]).any() for track in (problem.bob_noise, problem.eves, problem.eve_noise)
    ):
        return [problem]
    fewer = max(slots // _FACTOR, _LONG // 2)
    ratio = slots / fewer
    coarse = problem._replace(
        step=problem.step * ratio,
        energy=problem.energy * ratio,
        power=problem.power / ratio,
        bob_noise=problem.bob_noise[:fewer],
        eves=problem.eves[:fewer],
        eve_noise=problem.eve_noise[:fewer],
    )
    return [*rungs(coarse), problem]
