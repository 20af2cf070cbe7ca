"""The one place in this package that decides which model a scenario has."""

from uav_secure_baselines.general_model.model import GENERAL
from uav_secure_baselines.model import Model
from uav_secure_baselines.paper_model.model import PAPER
from uav_secure_env.errors import require_choice
from uav_secure_env.worlds.scenario import Scenario

SOLVERS = {**PAPER.methods, **GENERAL.methods}
ALL_METHODS = tuple(SOLVERS)
_MODELS = {
    "paper": PAPER._replace(methods=SOLVERS, tour=GENERAL.tour),
    "general": GENERAL,
    "users": GENERAL._replace(plan_version=3),
}


def model_for(scenario: Scenario) -> Model:
    """What solves, bounds and checks a scenario's flights."""
    return _MODELS[scenario.model.name]


def method_for(scenario: Scenario, method: str | None, local_default: str) -> str:
    """The method asked for, if it can solve the scenario; by default one that can."""
    methods = model_for(scenario).methods
    oracle = next(iter(methods))
    if method is None:
        return local_default if local_default in methods else oracle
    require_choice("method", method, ALL_METHODS)
    if method not in methods:
        raise scenario.refusal(
            f"method {method!r}", f"method {oracle!r}, and the env {scenario.model.envs[0]}"
        )
    return method
