"""Training agents, and scoring any policy against the oracle. torch loads only to train."""

from uav_secure_agents.episodes.suites import Suite, load_suite
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.training import resume_training, train
from uav_secure_agents.loading import load_policy
from uav_secure_agents.reports.saving import save_results
from uav_secure_agents.scoring.evaluation import compare, evaluate
from uav_secure_agents.scoring.report import Comparison, Report, load_results
from uav_secure_agents.sweep.running import run_sweep
from uav_secure_env.moved import keep_old_paths

__all__ = [
    "Comparison",
    "Recipe",
    "Report",
    "Suite",
    "compare",
    "evaluate",
    "load_policy",
    "load_results",
    "load_suite",
    "resume_training",
    "run_sweep",
    "save_results",
    "train",
]

keep_old_paths(__name__)
