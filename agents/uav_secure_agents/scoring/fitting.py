"""The env that a policy is flown in when its caller gives none: the one whose spaces it was made for.

A policy may say so with `needs_env`, an env id, and `most_bobs`, if its spaces have room for just so many,
and `controls`. Ours know their spaces by name. For any other its `action_space` may carry the env's `Origin`,
or else its `observation_space` tells, and failing that it gets the suite's env.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.policies.city.greedy import GreedyPolicy
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.policies.score_warnings import warn_of_score
from uav_secure_agents.scoring.acting import owner_of
from uav_secure_baselines import EnvPolicy, PaperOraclePolicy, RandomPolicy
from uav_secure_baselines.policies.planners import OraclePathPolicy
from uav_secure_env.env import UAVSecureEnv
from uav_secure_env.errors import InputError
from uav_secure_env.registry import REGISTRY, EnvOptions, envs_observing, record_of, simplest
from uav_secure_env.task import Origin
from uav_secure_env.worlds.models import GENERAL, USERS


class Needs(NamedTuple):
    """An env with a policy's spaces, and the Bobs that those have room for, or 0 for any number.

    `options` are the env's own arguments, or None if any will do.
    """

    env: str
    bobs: int = 0
    declared: bool = False
    options: EnvOptions | None = None


def _origin_of(policy: Any) -> Origin | None:
    """That of the env in which a policy was trained, or to which it is bound, if it knows."""
    if isinstance(policy, NetworkPolicy):
        return policy.origin
    if isinstance(policy, EnvPolicy):
        base = getattr(policy.env, "unwrapped", None)
        return Origin.of_space(getattr(base, "single_action_space", getattr(base, "action_space", None)))
    return Origin.of_space(getattr(policy, "action_space", None))


def _observation_size(policy: Any) -> int | None:
    shape: Any = getattr(getattr(policy, "observation_space", None), "shape", None) or ()
    return shape[0] if len(shape) == 1 else None


def needs_of(policy: Any, asked: Target | None = None) -> Needs | None:
    """What a policy says, or its spaces show, of its env. A bare space that fits `asked` is taken for its."""
    policy = owner_of(policy)
    if (env := getattr(policy, "needs_env", None)) is not None:
        record, origin = record_of(env), _origin_of(policy)
        options = origin.options if origin and origin.record is record else None
        if record.takes_controls and (controls := getattr(policy, "controls", None)) is not None:
            options = record.options and record.options.replace(controls=controls)
        return Needs(record.id, getattr(policy, "most_bobs", None) or 0, True, options)
    if isinstance(policy, UAVSecureEnv):  # That in which a model was trained.
        return Needs(policy.task.record.id, policy.task.bobs, options=policy.task.options)
    if (origin := _origin_of(policy)) is not None:
        return Needs(origin.record.id, origin.bobs, options=origin.options)
    if isinstance(policy, NetworkPolicy | GreedyPolicy):
        own = policy.env_spaces
        return Needs(simplest(lambda it: it.smallest_spaces.name == own.name).id, own.bobs)
    if isinstance(policy, PaperOraclePolicy):
        return Needs(simplest(lambda it: GENERAL in it.models).id)
    if (size := _observation_size(policy)) is None:
        return None
    if asked is not None and (fitting := asked.record.spaces_of_size(size, asked.options)):
        return Needs(asked.env, fitting.bobs)
    return next((Needs(record.id, own.bobs) for record, own in envs_observing(size)), None)


def warn_if_ambiguous(policy: Any) -> None:
    """For a policy whose env is about to be chosen by nothing but the length of its observation."""
    policy = owner_of(policy)
    size = None if hasattr(policy, "needs_env") or _origin_of(policy) else _observation_size(policy)
    if size is not None and len(ids := [record.id for record, _ in envs_observing(size)]) > 1:
        warn_of_score(
            f"Its observation fits {' and '.join(ids)}, and was taken for the first's; name its env"
        )


def _require_one_bob(suite: Suite) -> None:
    for episode, world in enumerate(suite.worlds):
        if world.scenario.model == USERS:
            bobs = len(world.scenario.bobs_m)
            found = f"{bobs} Bobs" if bobs > 1 else "bob_weights"
            raise InputError(
                f"it serves one Bob, but episode {episode} has {found}; "
                f"use tour, the oracle, or an agent of {simplest(lambda it: it.chooses_bob).id}"
            )


def _env_with_full_action(suite: Suite) -> Target:
    """For the planners, which read a `View` and set everything in the action."""
    own = replace(suite, room=0, host=None)
    if own.target.task.spaces.has_full_action:
        return own.flown_in
    dynamics = suite.target.dynamics
    for record in REGISTRY.values():
        takes_all = all(record.takes(world, None, dynamics) for world in suite.worlds)
        if takes_all and record.smallest_spaces.has_full_action:
            return replace(own, host=Target.create(record.id, dynamics=dynamics)).flown_in
    raise InputError(f"it sets every part of the action, and no env that takes that flies {suite.name}")


def env_for(policy: Any, suite: Suite) -> Target:
    """The env in which a policy flies a suite's worlds. Raises `InputError` if it cannot serve their Bobs."""
    asked = suite.host or suite.target
    needs = needs_of(policy, asked)
    if needs is None:
        if isinstance(policy, OraclePathPolicy):
            return suite.flown_in
        is_random = isinstance(policy, RandomPolicy)
        if isinstance(policy, EnvPolicy) or (is_random and asked.task.spaces.has_full_action):
            return _env_with_full_action(suite)
        return suite.flown_in
    record = record_of(needs.env)
    fits = record.smallest_spaces.name == asked.record.smallest_spaces.name
    if fits and needs.options is not None:
        bobs = int(record.chooses_bob)
        fits = record.spaces(bobs, needs.options) == asked.record.spaces(bobs, asked.options)
    if record.chooses_bob:
        hosted = suite if fits else suite.hosted_by(Target.create(needs.env, options=needs.options))
        return hosted.with_room(needs.bobs or suite.usual_room).flown_in
    _require_one_bob(suite)
    if needs.options is not None and not fits:
        return Target.create(needs.env, options=needs.options)
    own = asked if fits else suite.target
    if own.env == needs.env or (fits and not needs.declared):
        return own
    # Between two envs that share no episodes, it is refused as it is flown.
    shares = record.scoring.shares_episodes or own.record.scoring.shares_episodes
    return Target.create(needs.env) if needs.declared or shares else own
