"""What `compare`, `curve` and `Scorecard` refuse before they draw or fly an episode."""

import difflib
import os
from collections.abc import Mapping
from typing import Any

from uav_secure_agents.arguments import require_type
from uav_secure_agents.episodes.suites import MAX_EPISODES, Suite
from uav_secure_agents.memory import require_drawable
from uav_secure_agents.scoring.choosing import Choice, admit, choose_target, home_of
from uav_secure_agents.scoring.entrants import as_seeds
from uav_secure_baselines.policies.base import CAUSAL, CLAIRVOYANT, OPEN_LOOP
from uav_secure_env.errors import InputError, require_choice, require_count

KNOWLEDGE = (CAUSAL, OPEN_LOOP, CLAIRVOYANT)
MAX_METHODS = 256
"""Every two of them get a paired interval."""
MAX_FLIGHTS = 10**7
"""Policies x seeds x episodes, and for a curve times its points."""
USUAL_EPISODES = 100
"""The most that are drawn for a test if no number is given."""


def declared_knowledge(label: object) -> str:
    """What a policy's `knowledge` attribute says. Any label stands but a misspelling of one of ours."""
    if not isinstance(label, str):
        return CAUSAL
    if difflib.get_close_matches(label.lower(), KNOWLEDGE, cutoff=0.8):
        require_choice("knowledge", label, KNOWLEDGE)
    return label


def as_methods(policies: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each method's seeds, by name."""
    require_type("policies", policies, Mapping, "a mapping from names to policies")
    if len(policies) > MAX_METHODS:
        raise InputError(f"{len(policies):,} named policies are over the limit of {MAX_METHODS:,}")
    methods = {str(name): as_seeds(given) for name, given in policies.items()}
    if not methods or not all(methods.values()):
        raise InputError("give at least one policy under each name")
    return methods


def require_few_flights(methods: Mapping[str, list[Any]], episodes: int, points: int = 1) -> None:
    """Refuse more flights than a result may hold."""
    flights = sum(map(len, methods.values())) * episodes * points
    if flights > MAX_FLIGHTS:
        factors = "policies x seeds x episodes" + " x points" * (points > 1)
        raise InputError(f"{factors} is {flights:,}, over the limit of {MAX_FLIGHTS:,}")


def checked_admit(
    methods: Mapping[str, list[Any]], env: Any, choice: Choice
) -> tuple[dict[str, list[Any]], Suite]:
    """`admit`, once the choice is known to be well typed and to fit in memory."""
    require_type("suite", choice.suite, Suite | str | os.PathLike | None, "a name, a path or a Suite")
    if choice.seed is not None:
        require_count("seed", choice.seed, 0, 2**32 - 1)
    if choice.suite is None:
        episodes = USUAL_EPISODES if choice.episodes is None else choice.episodes
        require_few_flights(methods, require_count("episodes", episodes, 1, MAX_EPISODES))
        home = None if env is not None else home_of(it for seeds in methods.values() for it in seeds)
        if choice.dynamics is not None or choose_target(home, env, Choice()).dynamics is not None:
            require_drawable(choose_target(home, env, choice).task, episodes)
    admitted, suite = admit(methods, env, choice)
    require_few_flights(methods, len(suite.worlds))
    return admitted, suite
