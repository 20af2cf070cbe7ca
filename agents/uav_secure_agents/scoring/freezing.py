"""Holding running normalisers and torch modules still while a policy is scored."""

import contextlib
import copy
import functools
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
    if isinstance(holder, functools.partial):
        return [*_parts(holder.func), *holder.args, *holder.keywords.values()]
    if inspect.ismethod(holder):
        return _parts(holder.__self__)
    if inspect.isfunction(holder):
        with contextlib.suppress(ValueError):  # A variable that is not yet assigned.
            used = inspect.getclosurevars(holder)
            return [*used.nonlocals.values(), *used.globals.values()]
    held = getattr(holder, "__dict__", {}).values()
    return [holder, *(item for it in held for item in (it.values() if isinstance(it, dict) else [it]))]


def parts_near(policy: Any, env: Any) -> list[Any]:
    """What the policy holds, two steps deep, and what the env's wrappers hold."""
    holders = (it for it in (*_parts(policy), *wrappers_of(env)) if not inspect.ismodule(it))
    return list({id(part): part for holder in holders for part in (holder, *_parts(holder))}.values())


def _is_running_statistic(part: Any) -> bool:
    held = getattr(part, "__dict__", {})
    return "mean" in held and ("count" in held or "n" in held) and hasattr(part, "update")


def hold(stack: contextlib.ExitStack, holder: Any, name: str, value: Any) -> None:
    """Set an attribute until the stack closes."""
    if name in vars(holder) or isinstance(getattr(type(holder), name, None), property):
        stack.callback(setattr, holder, name, getattr(holder, name))
    else:
        stack.callback(delattr, holder, name)
    setattr(holder, name, value)


@contextlib.contextmanager
def frozen(policy: Any, env: Any) -> Iterator[None]:
    """Freeze what learns in the policy and the env's wrappers, and put it back after."""
    with contextlib.ExitStack() as stack:
        for wrapper in wrappers_of(env):
            for name in _SWITCHES:
                if isinstance(getattr(wrapper, name, None), bool):
                    hold(stack, wrapper, name, False)
            for name in vars(wrapper).keys() & _RUNNING_RETURNS:
                hold(stack, wrapper, name, copy.copy(getattr(wrapper, name)))
        for part in parts_near(policy, env):
            if _is_running_statistic(part):
                hold(stack, part, "update", lambda *_, **__: None)
            for module in part.modules() if is_torch(part, "Module") else ():
                hold(stack, module, "training", False)
        yield
