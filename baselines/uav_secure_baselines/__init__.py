"""The oracle, other solvers, the upper bound, and policies that plan or follow a rule."""

from uav_secure_baselines.plans.checks import score_plan
from uav_secure_baselines.plans.files import load_plan, save_plan
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.policies.base import EnvPolicy
from uav_secure_baselines.policies.planners import (
    OpenLoopPolicy,
    OraclePolicy,
    PaperOraclePolicy,
    PlanPolicy,
    ReplanningPolicy,
)
from uav_secure_baselines.policies.rules import (
    FlyHoverFlyPolicy,
    RandomPolicy,
    StraightLinePolicy,
    TourPolicy,
)
from uav_secure_baselines.solving import solve, solve_from, solve_many, upper_bound
from uav_secure_env.moved import keep_old_paths

__all__ = [
    "EnvPolicy",
    "FlyHoverFlyPolicy",
    "OpenLoopPolicy",
    "OraclePolicy",
    "PaperOraclePolicy",
    "Plan",
    "PlanPolicy",
    "RandomPolicy",
    "ReplanningPolicy",
    "StraightLinePolicy",
    "TourPolicy",
    "load_plan",
    "save_plan",
    "score_plan",
    "solve",
    "solve_from",
    "solve_many",
    "upper_bound",
]

keep_old_paths(__name__)
