"""The oracle, other solvers, the upper bound, and policies that plan or follow a rule."""

from uav_secure_baselines.bound.search import upper_bound
from uav_secure_baselines.plan import Plan
from uav_secure_baselines.plan_checks import score_plan
from uav_secure_baselines.plan_files import load_plan, save_plan
from uav_secure_baselines.policies.planners import OpenLoopPolicy, OraclePolicy, PlanPolicy, ReplanningPolicy
from uav_secure_baselines.policies.rules import FlyHoverFlyPolicy, RandomPolicy, StraightLinePolicy
from uav_secure_baselines.solving import solve, solve_from, solve_many

__all__ = [
    "FlyHoverFlyPolicy",
    "OpenLoopPolicy",
    "OraclePolicy",
    "Plan",
    "PlanPolicy",
    "RandomPolicy",
    "ReplanningPolicy",
    "StraightLinePolicy",
    "load_plan",
    "save_plan",
    "score_plan",
    "solve",
    "solve_from",
    "solve_many",
    "upper_bound",
]
