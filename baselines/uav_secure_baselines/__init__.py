"""The oracle, other solvers, the upper bound, and policies that plan or follow a rule."""

import importlib
from typing import TYPE_CHECKING

from uav_secure_baselines.plans.checks import score_plan
from uav_secure_baselines.plans.files import load_plan, save_plan
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.plans.waits import find_waits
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

if TYPE_CHECKING:
    from uav_secure_baselines.plans.map_panel import plot_map
    from uav_secure_baselines.plans.panels import (
        plot_bob_rates,
        plot_over_time,
        plot_power,
        plot_schedule,
        plot_speed,
    )
else:

    def __getattr__(name: str) -> object:
        """The panels need matplotlib, so they are imported when they are asked for."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = ".plans.map_panel" if name == "plot_map" else ".plans.panels"
        return getattr(importlib.import_module(module, __name__), name)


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
    "find_waits",
    "load_plan",
    "plot_bob_rates",
    "plot_map",
    "plot_over_time",
    "plot_power",
    "plot_schedule",
    "plot_speed",
    "save_plan",
    "score_plan",
    "solve",
    "solve_from",
    "solve_many",
    "upper_bound",
]

keep_old_paths(__name__)
