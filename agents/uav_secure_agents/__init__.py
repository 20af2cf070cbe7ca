"""Training agents, and scoring any policy against the oracle. torch loads only to train."""

import importlib
from typing import TYPE_CHECKING

from uav_secure_agents.episodes.suites import Suite, load_suite
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.training import resume_training, train
from uav_secure_agents.loading import load_policy
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.policies.wrapper import AgentFrame
from uav_secure_agents.reports.booktabs import latex_table
from uav_secure_agents.reports.curves import Curve, curve
from uav_secure_agents.reports.saving import save_results
from uav_secure_agents.scoring.evaluation import compare, evaluate
from uav_secure_agents.scoring.report import Comparison, Report, load_results
from uav_secure_agents.scoring.scorecard import Scorecard
from uav_secure_agents.sweep.running import SweepResult, run_sweep
from uav_secure_env.moved import keep_old_paths

if TYPE_CHECKING:
    from uav_secure_agents.learning.learner import Learner
    from uav_secure_agents.sb3 import NativeVecEnv
else:

    def __getattr__(name: str) -> type:
        """The names that need torch are imported when they are asked for."""
        module = {"Learner": ".learning.learner", "NativeVecEnv": ".sb3"}.get(name)
        if module is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(module, __name__), name)


__all__ = [
    "AgentFrame",
    "Comparison",
    "Curve",
    "Learner",
    "NativeVecEnv",
    "NetworkPolicy",
    "Recipe",
    "Report",
    "Scorecard",
    "Suite",
    "SweepResult",
    "Target",
    "compare",
    "curve",
    "evaluate",
    "latex_table",
    "load_policy",
    "load_results",
    "load_suite",
    "resume_training",
    "run_sweep",
    "save_results",
    "train",
]

keep_old_paths(__name__)
