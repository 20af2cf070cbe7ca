"""The upper bound for any number of Bobs."""

from uav_secure_baselines.general_model.bound.branching import branched_bound
from uav_secure_baselines.general_model.bound.refining import refinements
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance


def lattice_bound(problem: ProblemInstance, known: Flight, effort: float = 1.0) -> float:
    """An objective, in nats over the slots, that no feasible flight exceeds.

    The budgets and the objective's terms are relaxed by Lagrange multipliers, and flights by rounding them to
    boxes that are valued at their best. The relaxation is a longest path, which dynamic programming solves.
    Boxes that hold no good flight are pruned, and the rest are refined or, for several Bobs, branched on.
    The proof is in docs/theory/proof-any-channel.md and docs/theory/proof-several-bobs.md.

    Args:
        known: Any feasible flight. A better one makes the bound tighter, and none can make it false.
        effort: Multiplies the work that may be spent, and divides the gap at which the search is content.
    """
    if problem.bobs == 1:  # `refining` says why.
        return min(bound for bound, _ in refinements(problem, known, effort))
    return branched_bound(problem, known, effort)
