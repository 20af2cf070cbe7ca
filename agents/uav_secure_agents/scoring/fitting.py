"""The env that a policy is flown in when its caller gives none: the one whose spaces it was made for.

A policy may say so with `needs_env`, an env id, and `most_bobs`, if its spaces have room for just so many.
Otherwise its declared spaces tell, and failing those it gets the suite's env.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.target import FIXED_ENV, Target
from uav_secure_agents.policies.city.greedy import GreedyPolicy
from uav_secure_agents.policies.frames import FRAMES
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.scoring.acting import owner_of
from uav_secure_baselines import EnvPolicy, PaperOraclePolicy, RandomPolicy
from uav_secure_env.engine.observation import SIZE
from uav_secure_env.engine.observation_3d import SIZE_3D
from uav_secure_env.engine.observation_users import bobs_in
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.models import USERS
from uav_secure_env.worlds.tasks import ENV_3D, ENV_USERS

_ONE_BOBS_ENVS = {SIZE: FIXED_ENV, SIZE_3D: ENV_3D}


class Needs(NamedTuple):
    """An env with a policy's spaces, and the Bobs that those have room for, or 0 for any number."""

    env: str
    bobs: int = 0
    declared: bool = False


def _observed(policy: Any) -> int | None:
    """The entries of the observation that a policy takes, if it is known."""
    if isinstance(policy, NetworkPolicy):
        return FRAMES[policy.frame].observations
    if isinstance(policy, GreedyPolicy | PaperOraclePolicy):
        return SIZE_3D
    shape: Any = getattr(getattr(policy, "observation_space", None), "shape", None) or ()
    return shape[0] if len(shape) == 1 else None


def needs_of(policy: Any) -> Needs | None:
    """What a policy says, or its spaces show, of its env."""
    policy = owner_of(policy)
    if (env := getattr(policy, "needs_env", None)) is not None:
        return Needs(Target.create(env).env, getattr(policy, "most_bobs", None) or 0, declared=True)
    if (size := _observed(policy)) is None:
        return None
    if size in _ONE_BOBS_ENVS:
        return Needs(_ONE_BOBS_ENVS[size])
    return Needs(ENV_USERS, bobs_in(size)) if bobs_in(size) else None


def _require_one_bob(suite: Suite) -> None:
    for episode, world in enumerate(suite.worlds):
        if world.scenario.model == USERS:
            bobs = len(world.scenario.bobs_m)
            found = f"{bobs} Bobs" if bobs > 1 else "bob_weights"
            raise InputError(
                f"it serves one Bob, but episode {episode} has {found}; "
                f"use tour, the oracle, or an agent of {ENV_USERS}"
            )


def env_for(policy: Any, suite: Suite) -> Target:
    """The env in which a policy flies a suite's worlds. Raises `InputError` if it cannot serve their Bobs."""
    needs = needs_of(policy)
    if needs is None:
        return (replace(suite, room=0) if isinstance(policy, EnvPolicy | RandomPolicy) else suite).flown_in
    if needs.env == ENV_USERS:
        return suite.with_room(needs.bobs or suite.usual_room).flown_in
    _require_one_bob(suite)
    is_the_suites = suite.target.env == needs.env or not (needs.declared or suite.target.env == ENV_USERS)
    return suite.target if is_the_suites else Target.create(needs.env)
