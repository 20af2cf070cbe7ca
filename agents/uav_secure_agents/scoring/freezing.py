"""Holding running normalisers and torch modules still while a policy is scored."""

import contextlib
import copy
import inspect
from collections.abc import Iterator
from typing import Any

import gymnasium

from uav_secure_agents.scoring.acting import is_torch

_SWITCHES = ("update_running_mean", "training")
_RUNNING_RETURNS = ("discounted_reward", "returns")


def wrappers_of(env: Any) -> list[Any]:
    """The env's wrappers, outermost first."""
    return [env, *wrappers_of(env.env)] if isinstance(env, gymnasium.Wrapper) else []


def _parts(holder: Any) -> list[Any]:
    """An object and what it holds directly: its attributes, or the variables that a function uses."""
    if inspect.ismethod(holder):
        return _parts(holder.__self__)
    if inspect.isfunction(holder):
        with contextlib.suppress(ValueError):  # A variable that is not yet assigned.
            used = inspect.getclosurevars(holder)
            return [*used.nonlocals.values(), *used.globals.values()]
    held = getattr(holder, "__dict__", {}).values()
    return [holder, *(item for it in held for item in (it.values() if isinstance(it, dict) else [it]))]


def _is_running_statistic(part: Any) -> bool:
    held = getattr(part, "__dict__", {})
    return "mean" in held and ("count" in held or "n" in held) and hasattr(part, "update")


def _hold(stack: contextlib.ExitStack, holder: Any, name: str, value: Any) -> None:
    """Set an attribute until the stack closes."""
    if name in vars(holder) or isinstance(getattr(type(holder), name, None), property):
        stack.callback(setattr, holder, name, getattr(holder, name))
    else:
        stack.callback(delattr, holder, name)
    setattr(holder, name, value)


@contextlib.contextmanager
def frozen(policy: Any, env: Any) -> Iterator[list[str]]:
    """Freeze what learns in the policy and the env's wrappers, and put it back after. Yields any doubts."""
    doubts, wrappers = [], wrappers_of(env)
    with contextlib.ExitStack() as stack:
        for wrapper in wrappers:
            for name in _SWITCHES:
                if isinstance(getattr(wrapper, name, None), bool):
                    _hold(stack, wrapper, name, False)
            for name in vars(wrapper).keys() & _RUNNING_RETURNS:
                _hold(stack, wrapper, name, copy.copy(getattr(wrapper, name)))
            if isinstance(wrapper, gymnasium.wrappers.NormalizeObservation) and wrapper.obs_rms.count < 1:
                doubts.append(
                    "The env's NormalizeObservation has no statistics; give the env that was trained in"
                )
        holders = (it for it in (*_parts(policy), *wrappers) if not inspect.ismodule(it))
        near = (part for holder in holders for part in _parts(holder))
        for part in {id(part): part for part in near}.values():
            if _is_running_statistic(part):
                _hold(stack, part, "update", lambda *_, **__: None)
            for module in part.modules() if is_torch(part, "Module") else ():
                _hold(stack, module, "training", False)
        yield doubts
