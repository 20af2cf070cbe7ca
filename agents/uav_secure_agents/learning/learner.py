"""What the training loop needs from an algorithm, and the handling of torch state that they share."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from uav_secure_agents.learning.framed import FramedEnv
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.policies.network import Layer, NetworkPolicy
from uav_secure_agents.sb3 import NativeVecEnv

Arrays = dict[str, np.ndarray]


class Learner(ABC):
    """An algorithm that learns one rollout at a time, as a rule with an SB3 `model`.

    Between `begin` calls it depends on nothing but its `state`, so a resumed run equals an unbroken one.
    """

    model: Any = None

    def __init__(self, recipe: Recipe, envs: NativeVecEnv) -> None:
        self.recipe, self.envs = recipe, envs

    @functools.cached_property
    def framed(self) -> FramedEnv:
        """The envs as an SB3 model meets them."""
        return FramedEnv(self.envs, self.recipe.hold, self.recipe.frame_kind)

    def begin(self, seed: int) -> None:
        """Reseed every source of randomness, and start new episodes."""
        set_random_seed(seed % 2**32)
        self.framed.action_space.seed(seed)
        self.envs.seed_each([seed + env // self.recipe.siblings for env in range(self.recipe.envs)])
        self.model._last_obs = None

    @abstractmethod
    def learn(self, progress: float) -> None:
        """Collect one rollout and learn from it. `progress` runs from 0 to 1 over the training."""

    @abstractmethod
    def policy(self) -> NetworkPolicy:
        """The deterministic policy as it stands."""

    @abstractmethod
    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        """Every optimiser, by name. Their parameters are stored with them."""

    def buffers(self) -> Arrays:
        """Whatever else must survive a restart, as arrays that `restore` may write into."""
        return {}

    def state(self) -> Arrays:
        """Everything that has been learnt, as plain arrays."""
        arrays = {f"buffer/{name}": array for name, array in self.buffers().items()}
        for name, optimiser, parameter in self._parameters():
            arrays[name] = parameter.detach().numpy()
            for key, moment in optimiser.state.get(parameter, {}).items():
                arrays[f"{name}/{key}"] = moment.numpy()
        return arrays

    def restore(self, arrays: Arrays, steps: int) -> None:
        """Return to a `state` that was reached after `steps` steps."""
        if self.model is not None:
            self.model.num_timesteps = steps // self.recipe.hold
        for name, array in self.buffers().items():
            array[...] = arrays[f"buffer/{name}"].reshape(array.shape)
        for name, optimiser, parameter in self._parameters():
            parameter.data.copy_(torch.from_numpy(arrays[name]).reshape(parameter.shape))
            kept = {key.rpartition("/")[2]: arrays[key] for key in arrays if key.startswith(f"{name}/")}
            if "step" in kept:
                kept = {key: kept[key] for key in ("step", "exp_avg", "exp_avg_sq")}  # Adam needs them all.
            if kept:
                optimiser.state[parameter] = {key: torch.tensor(moment) for key, moment in kept.items()}

    def _parameters(self) -> Iterable[tuple[str, torch.optim.Optimizer, torch.Tensor]]:
        for name, optimiser in self.optimisers().items():
            for index, parameter in enumerate(optimiser.param_groups[0]["params"]):
                yield f"{name}/{index}", optimiser, parameter

    def _network(self, layers: tuple[Layer, ...], activation: str, squashed: bool = False) -> NetworkPolicy:
        """Some layers as a policy in this learner's frame."""
        framed = self.framed
        return NetworkPolicy(layers, activation, squashed, {}, framed.frame_name, framed.trained_in)

    def _run_model(self, learning_rate: float) -> None:
        """Let the SB3 model take one rollout's worth of decisions."""
        self.model.lr_schedule = _constant(learning_rate)
        self.model.set_logger(Logger(None, []))
        self.model.learn(self.recipe.envs * self.recipe.rollout, reset_num_timesteps=False, log_interval=None)


def _constant(value: float) -> Callable[[float], float]:
    return lambda _: value


def decayed(learning_rate: float, progress: float) -> float:
    """A learning rate that falls linearly to a fiftieth."""
    return learning_rate * (1 - 0.98 * progress)


def linear_layers(modules: Iterable[torch.nn.Module]) -> tuple[Layer, ...]:
    """Copies of the matrices and biases of the linear modules."""
    linear = (module for module in modules if isinstance(module, torch.nn.Linear))
    return tuple(
        (layer.weight.detach().numpy().copy(), layer.bias.detach().numpy().copy()) for layer in linear
    )
