"""Whether a policy is shown its observations as in training: normalised once and alike, or not at all."""

import contextlib
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.wrappers import NormalizeObservation

from uav_secure_agents.policies.score_warnings import UNNORMALISED, looks_changed, trained_on_changed
from uav_secure_agents.scoring.acting import is_sb3
from uav_secure_agents.scoring.freezing import hold, parts_near, wrappers_of
from uav_secure_env.engine.spaces import Spaces

_TWICE = "The observations are normalised twice; give the statistics to either the policy or the env"
_OTHER_STATISTICS = "The observations are normalised with other statistics than those of the model's training"
_NEVER_NORMALISED = "The observations are normalised, but the model was trained on unchanged ones"
_BARE = "An SB3 network without its model does not show whether it needs a normaliser; give the model"
_FORGOTTEN = (
    "The model may have been trained on normalised observations, and is not shown such. "
    "SB3 forgets what would tell when it gives a model a new env, so load it without one"
)


def _is_vector_normaliser(part: Any) -> bool:
    return is_sb3(part, "vec_env", "VecNormalize") and part.norm_obs


def _is_model(part: Any) -> bool:
    ours = sys.modules.get("uav_secure_agents.policies.sb3_model")
    return is_sb3(part, "base_class", "BaseAlgorithm") or (
        ours is not None and isinstance(part, ours.SB3Policy)
    )


def _statistics(normaliser: Any) -> list[Any]:
    """Its running mean and variance: one, or one for each key of the observation."""
    held = normaliser.obs_rms
    return list(held.values()) if isinstance(held, dict) else [held]


def _count(normaliser: Any) -> float:
    return min((float(it.count) for it in _statistics(normaliser)), default=np.inf)


def _moments(normaliser: Any) -> np.ndarray:
    return np.hstack([np.ravel([it.mean, it.var]) for it in _statistics(normaliser)])


def _warning_without_normaliser(
    traces: Mapping[str, Any], shown: Any, is_live: bool, known: Spaces
) -> str | None:
    """None that we know of is before the model, but the user's own code may be one."""
    if looks_changed(shown, traces["observation_space"], known=known):
        return None
    if traces["_last_obs"] is None:
        return None if traces["_last_original_obs"] is None else _FORGOTTEN
    # A live model's env is known to have no VecNormalize, so only firm evidence counts against it.
    evidence = {**traces, "_last_original_obs": None} if is_live else traces
    return UNNORMALISED if trained_on_changed(evidence, known) else None


def _warning_with_normaliser(traces: Mapping[str, Any], normaliser: Any, known: Spaces) -> str | None:
    """Only the model's traces say whether it belongs."""
    space = traces["observation_space"]
    is_vector = _is_vector_normaliser(normaliser)
    # Gymnasium's normaliser would have left the model an unbounded space, and sees one env's steps.
    is_bounded = isinstance(space, Box) and space.is_bounded()
    if trained_on_changed(traces, known) is False and (is_vector or is_bounded):
        return _NEVER_NORMALISED
    steps = (traces["num_timesteps"] or 0) / (1 if is_vector else traces["n_envs"] or 1)
    return _OTHER_STATISTICS if _count(normaliser) < steps / 2 else None


class Watch:
    """Looks at what the SB3 models in a policy are really shown, and at which normalisers act."""

    def __init__(self, policy: Any, env: Any) -> None:
        near = parts_near(policy, env.unwrapped)
        self._models = list(filter(_is_model, near))
        self._is_bare = not self._models and any(is_sb3(it, "policies", "BasePolicy") for it in near)
        near += [vars(model).get("normaliser") for model in self._models]
        self._in_policy = list({id(it): it for it in near if _is_vector_normaliser(it)}.values())
        layers = [it for wrapper in wrappers_of(env) for it in (wrapper, *getattr(wrapper, "layers", ()))]
        self._in_env = [
            it for it in layers if isinstance(it, NormalizeObservation) or _is_vector_normaliser(it)
        ]
        self._known = env.unwrapped.task.spaces
        self._shown: dict[int, Any] = {}

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Keep the last observation that each network and normaliser in the policy is shown."""
        with contextlib.ExitStack() as stack:
            for model in self._models:
                self._listen(stack, model.policy, "obs_to_tensor")
            for normaliser in self._in_policy:
                self._listen(stack, normaliser, "normalize_obs")
            yield

    def _listen(self, stack: contextlib.ExitStack, part: Any, method: str) -> None:
        usual = getattr(part, method)

        def keep(obs: Any) -> Any:
            self._shown[id(part)] = obs
            return usual(obs)

        hold(stack, part, method, keep)

    def warnings(self) -> list[str]:
        """What seems amiss, once the policy has flown."""
        for normaliser in self._in_env:
            if _count(normaliser) < getattr(normaliser, "num_envs", 1) + 1:  # One reset, at the most.
                name = type(normaliser).__name__
                return [f"The env's {name} has no statistics; give the env that was trained in"]
        if self._is_bare and not (self._in_env or self._shown):
            return [_BARE]
        found = (self._warning_about(model) for model in self._models if id(model.policy) in self._shown)
        return [it for it in found if it]

    def _warning_about(self, model: Any) -> str | None:
        traces = getattr(model, "traces", vars(model))
        in_policy = [it for it in self._in_policy if id(it) in self._shown]
        applied = self._in_env + in_policy
        if len(applied) > 1 or any(self._is_shown_changed(it, traces) for it in in_policy):
            return _TWICE
        own = traces.get("_vec_normalize_env")
        shown = self._shown[id(model.policy)]
        if not _is_vector_normaliser(own):
            if applied:
                return _warning_with_normaliser(traces, applied[0], self._known)
            return _warning_without_normaliser(traces, shown, traces.get("env") is not None, self._known)
        if not applied:
            return None if looks_changed(shown, model.observation_space, known=self._known) else UNNORMALISED
        if not np.array_equal(_moments(own), _moments(applied[0])):
            return _OTHER_STATISTICS
        return _warning_with_normaliser(traces, own, self._known) if traces["_last_obs"] is None else None

    def _is_shown_changed(self, normaliser: Any, traces: Mapping[str, Any]) -> bool:
        """Whether a normaliser that was trained on the env's own observations now gets others."""
        space = traces["observation_space"]
        original = traces["_last_original_obs"]
        was_plain = original is not None and not looks_changed(original, space, known=self._known)
        return was_plain and looks_changed(self._shown[id(normaliser)], space, known=self._known)
