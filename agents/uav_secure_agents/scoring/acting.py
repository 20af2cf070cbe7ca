"""Any kind of policy as a function from observation to action."""

import contextlib
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from uav_secure_env.errors import InputError

_STATE_NAMES = ("state", "states", "hidden", "hidden_state", "h", "hx", "lstm_state", "memory", "carry")


def is_torch(value: Any, kind: str) -> bool:
    """Whether `value` is a "Tensor" or a "Module". If torch is not loaded, nothing can be."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor if kind == "Tensor" else torch.nn.Module)


def _fits(own: Any, needed: Any, kind: str) -> bool:
    if isinstance(own, spaces.Dict) and isinstance(needed, spaces.Dict):
        return set(own) == set(needed) and all(_fits(own[key], needed[key], kind) for key in own)
    if not (isinstance(own, spaces.Box) and isinstance(needed, spaces.Box)):
        return bool(own == needed)
    if kind == "action":
        return own.shape == needed.shape and np.allclose([own.low, own.high], [needed.low, needed.high])
    is_image = len(needed.shape) == 3  # SB3 puts an image's channels first.
    return own.shape == needed.shape or (is_image and own.shape == (needed.shape[2], *needed.shape[:2]))


def misfit(policy: Any, env: Any) -> str:
    """How the spaces that a policy declares differ from the env's. Empty if they do not."""
    for kind in ("observation", "action"):
        own, needed = getattr(policy, f"{kind}_space", None), getattr(env, f"{kind}_space")
        if isinstance(own, spaces.Space) and not _fits(own, needed, kind):
            return f"its {kind} space is {own}, but the env's is {needed}"
    return ""


def _as_tensors(obs: Any, module: Any) -> Any:
    """An observation as a batch of one, in the module's own type and on its device."""
    import torch

    if isinstance(obs, Mapping):
        return {key: _as_tensors(part, module) for key, part in obs.items()}
    if isinstance(obs, tuple):
        return tuple(_as_tensors(part, module) for part in obs)
    like, tensor = next(module.parameters(), torch.zeros(0)), torch.tensor(np.asarray(obs))[None]
    return tensor.to(like.device, like.dtype if np.ndim(obs) else tensor.dtype)


def as_action(answer: Any, space: Any) -> Any:
    """A policy's answer as the space holds it: no tensor, and no batch axis of one."""
    if isinstance(space, spaces.Dict) and isinstance(answer, Mapping):
        return {key: as_action(part, space.get(key)) for key, part in answer.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(map(as_action, answer, space))
    if isinstance(answer, list | tuple) and any(is_torch(part, "Tensor") for part in answer):
        answer = [as_action(part, None) for part in answer]
    if is_torch(answer, "Tensor"):
        answer = answer.detach().cpu()
        answer = (answer.double() if answer.is_floating_point() else answer).numpy()
    with contextlib.suppress(ValueError):  # The env names what is wrong with a ragged answer.
        shape = getattr(space, "shape", None)
        answer = np.asarray(answer)[0] if shape is not None and np.shape(answer) == (1, *shape) else answer
    if isinstance(space, spaces.Discrete):
        if np.ndim(answer) or answer != int(answer) or not space.contains(int(answer)):
            raise InputError(f"its action must be one whole number of {space}, not {answer!r:.60}")
        return int(answer)
    return answer


def _is_pair(answer: Any, space: Any) -> bool:
    """Whether an answer is (action, state), and not an action of two parts."""
    if not (isinstance(answer, tuple) and len(answer) == 2):
        return False
    if isinstance(space, spaces.Tuple):
        return isinstance(answer[0], tuple) and not isinstance(space[0], spaces.Tuple)
    return not (space.shape == (2,) and np.ndim(as_action(answer[0], None)) == 0)


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(getattr(function, "forward", function)).parameters
    except (TypeError, ValueError):
        return {}


class Actor:
    """A policy during one episode. Making one calls the policy's `reset`, if it has one."""

    def __init__(self, policy: Any, action_space: Any) -> None:
        self._call: Any = getattr(policy, "predict", policy)
        if not callable(self._call):
            raise InputError(f"a policy is callable or has a predict method, unlike {policy!r:.60}")
        self._space, accepted = action_space, _parameters(self._call)
        self._state = next((name for name in list(accepted)[1:] if name in _STATE_NAMES), None)
        first = {"deterministic": True, "episode_start": np.ones(1, dtype=bool)}
        self._options: dict[str, Any] = {name: value for name, value in first.items() if name in accepted}
        if self._state is not None:
            default = accepted[self._state].default
            self._options[self._state] = None if default is inspect.Parameter.empty else default
        self._unfilled = [
            name
            for name, parameter in list(accepted.items())[1:]
            if name not in self._options and parameter.default is None
        ]
        self.doubts: set[str] = set()
        owner = getattr(policy, "__self__", policy)
        if callable(getattr(owner, "reset", None)) and not isinstance(owner, gymnasium.Env):
            owner.reset()

    def __call__(self, obs: Any) -> Any:
        if is_torch(self._call, "Module"):
            with sys.modules["torch"].no_grad():
                answer = self._call(_as_tensors(obs, self._call), **self._options)
        else:
            answer = self._call(obs, **self._options)
        if "episode_start" in self._options:
            self._options["episode_start"] = np.zeros(1, dtype=bool)
        if _is_pair(answer, self._space):
            answer, state = answer
            if self._state is not None:
                self._options[self._state] = state
            elif state is not None and self._unfilled:
                self.doubts.add(
                    f"The second value that it returns was not passed back as {self._unfilled[0]!r}; if "
                    "that is "
                    "its memory, name the argument 'state'"
                )
        return as_action(answer, self._space)
