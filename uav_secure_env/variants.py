"""A new env from a registered one: other default ranges, or another reward or observation in plain NumPy."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from uav_secure_env.engine.core.sizes import EpisodeSize, require_fits
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.errors import InputError, require_count
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.registry import REGISTRY, EnvRecord, record_of
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.scenario import Scenario


@dataclass(frozen=True)
class Transition:
    """One slot of N flights, as the env that a variant is derived from gives it. A single env has N = 1.

    Attributes:
        observation: (N, its observation size), after the slot.
        reward: (N,), and 0 at a reset.
        terminated: (N,), whether the slot was the last.
        info: (N,) records with the keys of `info`, so that `info["power_w"]` is (N,).
            `info.dtype.names` lists them.
        previous_info: The same before the slot. At a reset it equals `info`.
    """

    observation: np.ndarray
    reward: np.ndarray
    terminated: np.ndarray
    info: np.ndarray
    previous_info: np.ndarray
    _scenarios: Callable[[], list[Scenario]]

    @property
    def scenarios(self) -> list[Scenario]:
        """Each flight's. In a large batch of drawn episodes this is slow."""
        return self._scenarios()


TransitionFunction = Callable[[Transition], Any]


def variant(
    base: str,
    env_id: str,
    specification: str | None = None,
    *,
    ranges: Mapping[str, Any] | None = None,
    dynamics: SettingsLike = None,
    reward: TransitionFunction | None = None,
    observation: TransitionFunction | None = None,
    observation_size: int | Callable[[int], int] | None = None,
) -> EnvRecord:
    """The record of an env with the physics and the action of another. `register` makes it known.

    Args:
        base: The id of a registered env.
        env_id: The new id, such as "UAVSecureLow-v0".
        specification: Its docstring. Any section that it lacks is the base's.
        ranges: Fields that replace the base's default ranges.
        dynamics: The same for its dynamics.
        reward: From a `Transition`, (N,) rewards. Scores still come from the flight, and not from these.
        observation: From a `Transition`, (N, observation_size) numbers in [-1, 1].
        observation_size: A number, or a function of K, the Bobs that the spaces have room for.
    """
    old = record_of(base)
    if (observation is None) != (observation_size is None):
        raise InputError(f"{env_id}: give an observation and its observation_size together")
    changes: dict[str, Any] = {}
    if ranges is not None:
        changes["ranges"] = {**old.ranges, **ranges}
    if dynamics is not None:
        changes["dynamics"] = (old.dynamics or Dynamics()).updated(dynamics)
    suite_prefix = (
        None if changes else old.scoring.suite_prefix
    )  # The shipped suites are of the old defaults.
    if reward is not None:
        changes["reward_scale"] = None
    if observation is not None:
        changes["spaces"] = partial(_resized, old, env_id, observation_size)
    if reward is not None or observation is not None:
        changes["simulator"] = _VariantFactory(env_id, old, reward, observation)
    return dataclasses.replace(
        old,
        id=env_id,
        name=env_id,
        specification=_merged(old, inspect.cleandoc(specification or "")),
        scoring=old.scoring._replace(suite_prefix=suite_prefix, shares_episodes=True),
        base=old.base or old,
        **changes,
    )


def sections_of(specification: str) -> dict[str, str]:
    """A specification's text under each `##` heading. That before the first is under ""."""
    first, *rest = re.split(r"^## (.+)$", specification, flags=re.MULTILINE)
    return {"": first.strip()} | {
        it.strip(): text.strip() for it, text in zip(rest[::2], rest[1::2], strict=True)
    }


def _merged(old: EnvRecord, new: str) -> str:
    sections = sections_of(old.specification) | sections_of(new)
    sections[""] = sections[""] or f"A variant of `{old.id}`."
    return "\n\n".join(f"## {heading}\n\n{text}" if heading else text for heading, text in sections.items())


def _resized(old: EnvRecord, name: str, size: Any, bobs: int, options: Any) -> Spaces:
    size = require_count("observation_size", size(bobs) if callable(size) else size, 1, 10**7)
    return dataclasses.replace(
        old.spaces(bobs, options), name=name, observation_size=size, unit_vector=None, slices={}
    )


@dataclass(frozen=True)
class _VariantFactory:
    """A variant's `simulator`. A pickle holds only its id, so its functions may be lambdas."""

    env_id: str
    base: EnvRecord
    reward: TransitionFunction | None
    observation: TransitionFunction | None

    def __call__(self, size: int, spaces: Spaces, options: Any) -> "VariantSimulator":
        inner = self.base.simulator(size, self.base.spaces(spaces.bobs, options), options)
        return VariantSimulator(inner, spaces, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _simulator_of, (self.env_id,)


def _simulator_of(env_id: str) -> Any:
    if env_id not in REGISTRY:
        raise InputError(f"register {env_id} before loading a copy of it")
    return REGISTRY[env_id].simulator


class VariantSimulator:
    """Another simulator, with its observation or its reward replaced. All else is passed through."""

    def __init__(self, inner: Any, spaces: Spaces, functions: _VariantFactory) -> None:
        size = len(inner.flights)
        self.spaces = spaces
        self._inner = inner
        self._functions = functions
        self._inner_obs = np.zeros((size, inner.spaces.observation_size), np.float32)
        self._obs = np.zeros((size, spaces.observation_size), np.float32)
        self._outcomes = np.zeros(size, inner.OUTCOME)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._inner, name)

    def require_fits(self, envs: int, episode: EpisodeSize) -> None:
        """As the inner simulator's, with both observations counted."""
        sizes = self.spaces.observation_size + self._inner.spaces.observation_size
        require_fits(envs, episode, sizes, self._inner.POINTS)

    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        """Flights under way show what they showed after their last slot."""
        self._inner.report(envs, self._inner_obs, outcomes)
        if len(new := envs[self.flights["slot"][envs] == 0]):
            self._outcomes[new] = outcomes[new]
            self._observe(new, self._transition(new, outcomes, np.zeros(len(new)), np.zeros(len(new), bool)))
        obs[envs] = self._obs[envs]

    def advance(
        self,
        actions: np.ndarray,
        obs: np.ndarray,
        outcomes: np.ndarray,
        rewards: np.ndarray,
        landed: np.ndarray,
    ) -> int:
        """The functions see only the flights that had a slot left."""
        envs = np.flatnonzero(self.flights["slot"] < self.flights["slots"])
        landings = self._inner.advance(actions, self._inner_obs, outcomes, rewards, landed)
        if len(envs):
            transition = self._transition(envs, outcomes, rewards[envs], landed[envs])
            self._observe(envs, transition)
            if self._functions.reward is not None:
                rewards[envs] = self._checked("reward", transition, envs.shape)
        obs[:] = self._obs
        return landings

    def _transition(
        self, envs: np.ndarray, outcomes: np.ndarray, rewards: np.ndarray, landed: np.ndarray
    ) -> Transition:
        """Its arrays are copies, so a function cannot change what the flight is scored from."""
        before = self._outcomes[envs]
        self._outcomes[envs] = outcomes[envs]

        def scenarios() -> list[Scenario]:
            return [self._inner.world(env).scenario for env in envs.tolist()]

        return Transition(self._inner_obs[envs], rewards, landed, outcomes[envs], before, scenarios)

    def _observe(self, envs: np.ndarray, transition: Transition) -> None:
        if self._functions.observation is None:
            self._obs[envs] = transition.observation
            return
        shape = (len(envs), self.spaces.observation_size)
        seen = self._checked("observation", transition, shape).astype(np.float32)
        if np.abs(seen).max() > 1:
            entry = np.abs(seen).max(axis=0).argmax()
            raise InputError(f"{self._functions.env_id}: entry {entry} of its observation is outside [-1, 1]")
        self._obs[envs] = seen

    def _checked(self, what: str, transition: Transition, shape: tuple[int, ...]) -> np.ndarray:
        """The result of the function named `what`."""
        try:
            result = getattr(self._functions, what)(transition)
        except ValueError as error:
            if (key := str(error).removeprefix("no field of name ")) == str(error):  # NumPy's words.
                raise
            keys = ", ".join(transition.info.dtype.names or ())
            raise InputError(
                f"{self._functions.env_id}: its {what} reads {key!r}, but info has only {keys}"
            ) from error
        array = np.asarray(result, np.float64)
        if array.shape != shape:
            raise InputError(
                f"{self._functions.env_id}: its {what} must have shape {shape}, "
                f"with a row for each flight, not {array.shape}"
            )
        if not np.isfinite(array).all():
            raise InputError(f"{self._functions.env_id}: its {what} holds NaN or infinity")
        return array
