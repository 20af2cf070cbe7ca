"""What the planning policies share: reading an environment's state, and speaking in its actions."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from uav_secure_baselines.model import NOTICEABLE, SINGLE_STEP, Aim, Follower, SolverResult
from uav_secure_baselines.plans.plan import Plan
from uav_secure_env.engine.spaces import BOB_ENTRY, SPATIAL_ACTION
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError

CAUSAL, OPEN_LOOP, CLAIRVOYANT = "causal", "open-loop", "clairvoyant"


def action_for(
    view: View,
    target: complex,
    power: float,
    split: float,
    altitude_m: float | None = None,
    bob: int = 0,
    double: bool = False,
) -> np.ndarray:
    """The action that aims at `target` (metres from Bob) and sends `power` (in peaks) at `split`.

    In three dimensions it also aims at `altitude_m`, by default that of the goal. Among several Bobs it
    serves the one with the index `bob`, and `target` is from the first. What the env's action lacks is
    left out.

    The action is float32, as the envs' spaces are. It is float64, which the envs take too, if `double` is
    set or the mean power is too small a share of the peak. A power too faint even for that is rounded up.
    """
    scenario = view.scenario
    if bob not in range(len(scenario.bobs_m)):
        raise InputError(f"bob must be an index from 0 to {len(scenario.bobs_m) - 1}, not {bob!r}")
    velocity = (target - view.position) / scenario.step_m
    velocity /= max(abs(velocity), 1.0)
    climb = ((altitude_m or scenario.altitude_m) - view.altitude_m) / (
        scenario.max_climb_mps * scenario.slot_s
    )
    is_single = not double and SINGLE_STEP * scenario.peak_to_mean <= NOTICEABLE
    entry = _power_entry(view, power)
    if not is_single and -1 <= entry < -0.5 and power > 0:
        entry = np.nextafter(entry, 1)
    entries = dict(
        zip(SPATIAL_ACTION, (velocity.real, velocity.imag, entry, 2 * split - 1, climb), strict=True)
    )
    names = (
        view.spaces.action if view.spaces else (*SPATIAL_ACTION, *[BOB_ENTRY] * view.actions)[: view.actions]
    )
    action = [entries[name] for name in names if name != BOB_ENTRY]
    action += [1 if other == bob else -1 for other in range(names.count(BOB_ENTRY))]
    return np.clip(action, -1.0, 1.0).astype(np.float32 if is_single else np.float64)


def _power_entry(view: View, power: float) -> float:
    """The action's entry for a power in peaks."""
    if view.spaces is None or not view.spaces.power_is_relative:
        return 2 * power - 1
    steady = min(view.power_left_w / view.scenario.peak_power_w / (view.scenario.slots - view.slot), 1.0)
    span = steady if power < steady else 1 - steady
    return (power - steady) / span if span > 0 else 0.0


def aim_of(plan: Plan, view: View) -> Aim:
    """What a plan does in the coming slot."""
    power = plan.power_w / view.scenario.peak_power_w
    return Follower(SolverResult(plan.points_m, power, plan.split, plan.slot_rates, served=plan.served)).aim(
        view
    )


def follow(plan: Plan, view: View) -> np.ndarray:
    """The plan's action for the coming slot. It aims at the planned point, so errors do not add up."""
    return action_for(view, *aim_of(plan, view))


def round_the_zones(view: View, target: complex) -> complex:
    """As far as one slot goes along the way to a target, or to the wall nearest to it. Both are from Bob."""
    if (airspace := view.scenario.airspace) is None:
        return target
    bob = complex(*view.scenario.bob_m)
    legal = airspace.nearest_legal([(target + bob).real, (target + bob).imag])
    if np.isinf(airspace.to_goal(legal)[0]):
        return target
    return complex(*airspace.part_way(view.position_m, legal, view.scenario.step_m)) - bob


class EnvPolicy(ABC):
    """A policy that reads the state of `env` at full precision instead of decoding observations.

    `env` is a single env, with or without wrappers, or any Gymnasium or SB3 vector env.
    """

    knowledge = CAUSAL
    """What the policy uses: the observations so far, only the first, or the whole future."""

    def __init__(self, env: Any = None) -> None:
        self.env = env
        self._memory: dict[Any, Any] = {}

    def bind(self, env: Any) -> Self:
        """The same policy for another env."""
        bound = copy.copy(self)
        bound.env, bound._memory = env, {}
        return bound

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for the env's present state, batched if `observation` is, as from an SB3 model.

        Returns:
            An (action size,) or (envs, action size) array, and None for the recurrent state.
        """
        views = self._read("view")
        batched = np.ndim(observation) > 1
        if (len(observation) if batched else 1) != len(views):
            raise InputError(
                f"{type(self).__name__} reads {len(views)} env(s), but the observation has shape "
                f"{np.shape(observation)}; give it the env that is being stepped"
            )
        actions = [
            self.act(view, index) if view.slot < view.scenario.slots else np.zeros(view.actions, np.float32)
            for index, view in enumerate(views)
        ]
        return (np.stack(actions) if batched else actions[0]), None

    @abstractmethod
    def act(self, view: View, index: int) -> np.ndarray:
        """The action for env number `index`, which has at least one slot left."""

    def _recall(self, view: View, index: int) -> Any:
        """What was last remembered for this env, or None if that was in another episode."""
        scenario, slot, remembered = self._memory.get(index, (None, 0, None))
        same_episode = view.slot >= max(slot, 1) and (scenario is view.scenario or scenario == view.scenario)
        return remembered if same_episode else None

    def _remember(self, view: View, index: int, value: Any) -> None:
        self._memory[index] = view.scenario, view.slot, value

    def _kept(self, view: View, index: int, make: Callable[[View], Any]) -> Any:
        """This env's plan or pilot, which is made at the first slot that this policy sees of an episode."""
        kept = self._recall(view, index) or make(view)
        self._remember(view, index, kept)
        return kept

    def _read(self, name: str) -> Any:
        base = getattr(self.env, "unwrapped", None)
        if hasattr(base, "get_attr"):
            return base.get_attr(name)  # type: ignore[union-attr]
        if not hasattr(type(base), name):
            raise InputError(f"{type(self).__name__} needs a uav-secure env, not {self.env!r:.60}")
        return [getattr(base, name)]
