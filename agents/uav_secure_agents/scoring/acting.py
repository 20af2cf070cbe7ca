"""Any kind of policy as a function from observation to action."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from uav_secure_env.errors import InputError
from uav_secure_env.task import Origin, Task

_STATE_NAMES = ("state", "states", "hidden", "hidden_state", "h", "hx", "lstm_state", "memory", "carry")
_MASK_NAMES = ("action_masks", "action_mask")
_NO_MASKS = "It takes action masks, but the env has no action_masks(), so it was flown without any"
_MASKED_OUT = (
    "It chose actions that the env's masks forbid; they are passed only to an argument named action_masks"
)
_GIVE_CONTROLS = (
    '; give the controls that it was trained with, as in controls=("move", "power") or --controls move,power'
)
_DROPPED = "Its second output was dropped, and the first flown as the action: nothing is sampled or squashed"


def is_torch(value: Any, kind: str) -> bool:
    """Whether `value` is a "Tensor" or a "Module". If torch is not loaded, nothing can be."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor if kind == "Tensor" else torch.nn.Module)


def is_sb3(value: Any, module: str, name: str) -> bool:
    """Whether `value` is of a class in `stable_baselines3.common`, without loading that."""
    loaded = sys.modules.get(f"stable_baselines3.common.{module}")
    return loaded is not None and isinstance(value, getattr(loaded, name))


def owner_of(policy: Any) -> Any:
    """The object behind a bound method or a `partial`."""
    if isinstance(policy, functools.partial):
        return owner_of(policy.func)
    return getattr(policy, "__self__", policy)


def _fits(own: Any, needed: Any, kind: str) -> bool:
    if isinstance(own, spaces.Dict) and isinstance(needed, spaces.Dict):
        return set(own) == set(needed) and all(_fits(own[key], needed[key], kind) for key in own)
    if not (isinstance(own, spaces.Box) and isinstance(needed, spaces.Box)):
        return bool(own == needed)
    if kind == "action":
        return own.shape == needed.shape and np.allclose([own.low, own.high], [needed.low, needed.high])
    is_image = len(needed.shape) == 3  # SB3 puts an image's channels first.
    return own.shape == needed.shape or (is_image and own.shape == (needed.shape[2], *needed.shape[:2]))


def _other_entries(policy: Any, task: Task) -> str:
    """How the action that a policy was trained for differs from the env's, even if they are of one size."""
    origin = Origin.of_space(getattr(owner_of(policy), "action_space", None))
    if origin is None:
        return ""
    own, needed = (", ".join(dict.fromkeys(it.spaces.action)) for it in (origin, task))
    if own == needed:
        return ""
    return (
        f"it was trained to set {own}, but the env's action is {needed}; "
        f"make the env as {origin.record.id} with {origin.options}"
    )


def misfit(policy: Any, env: Any) -> str:
    """How the spaces that a policy declares differ from the env's. Empty if they do not."""
    task = getattr(getattr(env, "unwrapped", None), "task", None)
    if isinstance(task, Task) and (cause := _other_entries(policy, task)):
        return cause
    for kind in ("observation", "action"):
        own = getattr(policy, f"{kind}_space", None)
        needed = getattr(env, f"{kind}_space")
        if isinstance(own, spaces.Space) and not _fits(own, needed, kind):
            has_controls = isinstance(task, Task) and task.record.takes_controls
            advice = _GIVE_CONTROLS * (has_controls and kind == "action" and isinstance(own, spaces.Box))
            return f"its {kind} space is {own}, but the env's is {needed}{advice}"
    return ""


def _as_tensors(obs: Any, module: Any) -> Any:
    """An observation as a batch of one, in the module's own type and on its device."""
    import torch

    if isinstance(obs, Mapping):
        return {key: _as_tensors(part, module) for key, part in obs.items()}
    if isinstance(obs, tuple):
        return tuple(_as_tensors(part, module) for part in obs)
    like = next(module.parameters(), torch.zeros(0))
    tensor = torch.tensor(np.asarray(obs))[None]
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


def _masks_method(env: Any) -> Callable[[], Any] | None:
    """The env's `action_masks`, as sb3-contrib looks for it."""
    try:
        found = env.get_wrapper_attr("action_masks")
    except AttributeError:
        return None
    return found if callable(found) else None


def _is_masked_out(action: Any, masks: Any, space: Any) -> bool:
    """Whether flat masks forbid a numbered action, or any part of one."""
    if not isinstance(space, spaces.Discrete | spaces.MultiDiscrete) or np.ndim(action) != len(
        space.shape or ()
    ):
        return False
    chosen = np.flatnonzero(np.asarray(spaces.flatten(space, action)))
    allowed = np.hstack(masks)
    return len(allowed) == spaces.flatdim(space) and not allowed[chosen].all()


class Actor:
    """A policy during one episode of `env`. Making one calls the policy's `reset`, if it has one."""

    def __init__(self, policy: Any, env: Any) -> None:
        self._call: Any = getattr(policy, "predict", policy)
        if not callable(self._call):
            raise InputError(f"a policy is callable or has a predict method, unlike {policy!r:.60}")
        self._space = env.action_space
        self._masks_method = _masks_method(env)
        self.warnings: set[str] = set()
        self._choose_options(takes_masks=getattr(owner_of(policy), "takes_masks", True))
        owner = owner_of(policy)
        if callable(getattr(owner, "reset", None)) and not isinstance(owner, gymnasium.Env):
            owner.reset()

    def _choose_options(self, takes_masks: bool) -> None:
        """Find the arguments that we fill. Those that a `partial` has bound are the user's."""
        accepted = _parameters(self._call)
        bound = self._call.keywords if isinstance(self._call, functools.partial) else {}
        others = list(accepted)[1:]
        free = [name for name in others if name not in bound]
        first = {"deterministic": True, "episode_start": np.ones(1, dtype=bool)}
        self._options: dict[str, Any] = {name: value for name, value in first.items() if name in free}
        self._masks = next((name for name in free if name in _MASK_NAMES and takes_masks), None)
        self._state = next((name for name in others if name in _STATE_NAMES), None)
        if self._state is not None:
            default = accepted[self._state].default
            self._options[self._state] = None if default is inspect.Parameter.empty else default
        filled = (*self._options, *_MASK_NAMES)
        self._unfilled = [name for name in free if name not in filled and accepted[name].default is None]

    def __call__(self, obs: Any, info: Mapping[str, Any]) -> Any:
        masks = self._masks_method() if self._masks_method else info.get("action_mask")
        answer = self._ask(obs, masks)
        if "episode_start" in self._options:
            self._options["episode_start"] = np.zeros(1, dtype=bool)
        if _is_pair(answer, self._space):
            answer, second = answer
            self._keep(second)
        action = as_action(answer, self._space)
        if masks is not None and _is_masked_out(action, masks, self._space):
            self.warnings.add(_MASKED_OUT)
        return action

    def _ask(self, obs: Any, masks: Any) -> Any:
        is_module = is_torch(self._call, "Module")
        if self._masks is not None and masks is None:
            self.warnings.add(_NO_MASKS)
        elif self._masks is not None:
            self._options[self._masks] = (
                _as_tensors(np.asarray(masks), self._call).bool() if is_module else masks
            )
        if not is_module:
            return self._call(obs, **self._options)
        with sys.modules["torch"].no_grad():
            return self._call(_as_tensors(obs, self._call), **self._options)

    def _keep(self, second: Any) -> None:
        """Keep the second of two outputs as the state, or say that it is lost."""
        if self._state is not None:
            self._options[self._state] = second
        elif second is None or (isinstance(second, dict | list | tuple) and not second):
            return
        elif self._unfilled:
            self.warnings.add(
                f"{_DROPPED}. It was not passed back as {self._unfilled[0]!r}; "
                "if that is its memory, name the argument 'state'"
            )
        else:
            self.warnings.add(_DROPPED)
