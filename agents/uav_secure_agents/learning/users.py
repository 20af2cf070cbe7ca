"""PPO for the network that serves any number of Bobs.

A decision is a move, drawn from the softmax of the scores, and a Gaussian log water level for each Bob. Only
an episode's return counts, which is its objective. The critic learns how far the frame's forecast of that is
out. Flights with the same number of Bobs go through the networks together, so nothing is padded.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from uav_secure_agents.learning.learner import Learner, decayed
from uav_secure_agents.learning.muon import Muon
from uav_secure_agents.learning.practice import Practice
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.settings import LEARNING
from uav_secure_agents.policies.network import UsersPolicy
from uav_secure_agents.policies.users.features import Features, features
from uav_secure_agents.policies.users.network import (
    NUMPY,
    OUTPUT_LAYERS,
    SPREAD,
    Layers,
    Maths,
    alike,
    read_crowd,
    scores_and_water_levels,
    shapes,
)
from uav_secure_agents.policies.users.outputs import actions
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env.tasks.multi_user.observation import size_for

TORCH = Maths(
    torch.nn.functional.linear,
    torch.relu,
    lambda signal, axis: signal.amax(axis) if signal.shape[axis] > 1 else signal.squeeze(axis),
    lambda scores: scores.softmax(-1),
    lambda parts: torch.cat(list(parts), -1),
    lambda whole, sizes: whole.split(sizes, -1),
    torch.from_numpy(SPREAD),
)


def _layer(shape: tuple[int, int], is_output: bool, rng: np.random.Generator) -> tuple[torch.Tensor, ...]:
    """Outputs begin near zero."""
    spread = (0.01 if is_output else 1.0) / math.sqrt(shape[1])
    arrays = rng.normal(0, spread, shape), np.zeros(shape[0])
    return tuple(torch.tensor(array, dtype=torch.float32, requires_grad=True) for array in arrays)


def _is_matrix(tensor: torch.Tensor) -> bool:
    return tensor.ndim == 2 and len(tensor) > 1


def _as_arrays(layers: Sequence[Any]) -> list[Any]:
    """Views, which follow the tensors as they learn."""
    return [tuple(tensor.detach().numpy() for tensor in layer) for layer in layers]


def _objective_to_come(critic: Sequence[Any], seen: Features, maths: Maths) -> Any:
    """The frame's forecast, corrected in units of the most that could still be gained."""
    signal = read_crowd(critic, seen.bobs, maths)
    together = maths.relu(
        maths.linear(maths.joined([signal.mean(1), maths.greatest(signal, 1)]), *critic[-2])
    )
    banked, total, hope = seen.forecasts.T
    return total + (hope - banked) * maths.linear(together, *critic[-1])[:, 0]


def _log_probabilities(scores: Any, log_water_levels: Any, moves: Any, drawn: Any, log_std: float) -> Any:
    """Of some decisions, but for a constant."""
    of_moves = scores.log_softmax(-1).gather(1, moves[:, None])[:, 0]
    return of_moves - 0.5 * math.exp(-2 * log_std) * (drawn - log_water_levels).square().sum(1)


class _Decisions(NamedTuple):
    """Of flights that have the same number of Bobs."""

    cells: np.ndarray  # Each one's index in a flattened (slots, envs) table.
    observations: np.ndarray
    moves: np.ndarray
    log_water_levels: np.ndarray
    log_probabilities: np.ndarray


class _Tables(NamedTuple):
    """(slots, envs) of a rollout. `values` has a last row for where it stopped."""

    values: np.ndarray
    scales: np.ndarray  # The forecast with which each episode began.
    ended: np.ndarray
    objectives: np.ndarray  # Where an episode ended.


class UsersLearner(Learner):
    """PPO from scratch. It sees what each episode earned, and nothing from any solver."""

    def __init__(self, recipe: Recipe, envs: NativeVecEnv, seed: int) -> None:
        super().__init__(recipe, envs)
        self._practice = Practice(envs.native.task, recipe)
        rng = np.random.default_rng(seed)
        width, place_width = recipe.layers
        sizes = shapes(width, place_width)
        self.actor = Layers(*(_layer(it, name in OUTPUT_LAYERS, rng) for name, it in sizes._asdict().items()))
        self.critic = [
            *(_layer(it, False, rng) for it in (*sizes[:4], sizes.crowd)),
            _layer((1, width), True, rng),
        ]
        self._actor_arrays = Layers(*_as_arrays(self.actor))
        self._critic_arrays = _as_arrays(self.critic)
        tensors = [tensor for layer in (*self.actor, *self.critic) for tensor in layer]
        self._optimisers = {
            "muon": Muon(tensor for tensor in tensors if _is_matrix(tensor)),
            "adam": torch.optim.Adam((tensor for tensor in tensors if not _is_matrix(tensor)), fused=True),
        }

    def begin(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._obs = self._practice.reset(seed)
        self._scales = np.zeros(self.recipe.envs, np.float32)  # 0 where an episode is about to begin.

    def learn(self, progress: float) -> None:
        self._log_std = self.recipe.log_std_at(progress)
        decisions, tables = self._collect()
        advantages, targets = self._judge(tables)
        for optimiser in self._optimisers.values():
            optimiser.param_groups[0]["lr"] = decayed(self.recipe.learning_rate, progress)
        for _ in range(self.recipe.epochs):
            for batch in self._batches(decisions):
                self._improve(
                    batch, *(it.ravel()[batch.cells] for it in (advantages, targets, tables.scales))
                )

    def policy(self) -> UsersPolicy:
        return UsersPolicy(tuple((matrix.copy(), bias.copy()) for matrix, bias in self._actor_arrays))

    def optimisers(self) -> Mapping[str, torch.optim.Optimizer]:
        return self._optimisers

    def _decide(self, seen: Features) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw moves and log water levels, and give their `_log_probabilities`."""
        scores, means = scores_and_water_levels(self._actor_arrays, seen)
        probabilities = NUMPY.softmax(scores)
        passed = probabilities.cumsum(axis=1)
        moves = (passed > self._rng.random((len(passed), 1)) * passed[:, -1:]).argmax(axis=1)
        wobble = self._rng.standard_normal(means.shape, np.float32)
        log_probabilities = np.log(probabilities[np.arange(len(moves)), moves]) - 0.5 * np.square(wobble).sum(
            axis=1
        )
        return moves, means + math.exp(self._log_std) * wobble, log_probabilities

    def _look(self, observations: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, Features]]:
        """Rows with the same number of Bobs, their observations less the empty blocks, and features."""
        for rows, bobs in alike(observations):
            shown = observations[rows, : size_for(bobs)]
            yield rows, shown, features(shown, bobs)

    def _collect(self) -> tuple[list[_Decisions], _Tables]:
        slots, envs = self.recipe.rollout, self.recipe.envs
        tables = _Tables(*(np.zeros((rows, envs), np.float32) for rows in (slots + 1, slots, slots, slots)))
        made: defaultdict[int, list[_Decisions]] = defaultdict(list)
        for slot in range(slots):
            chosen = np.full((envs, self._practice.actions), -1, np.float32)
            for rows, shown, seen in self._look(self._obs):
                moves, log_water_levels, log_probabilities = self._decide(seen)
                made[shown.shape[1]].append(
                    _Decisions(slot * envs + rows, shown, moves, log_water_levels, log_probabilities)
                )
                flown = actions(shown, seen, moves, log_water_levels)
                chosen[rows, : flown.shape[1]] = flown
                tables.values[slot, rows] = _objective_to_come(self._critic_arrays, seen, NUMPY)
                fresh = self._scales[rows] == 0
                self._scales[rows[fresh]] = np.maximum(seen.forecasts[fresh, 1], LEARNING.least_scale)
            tables.scales[slot] = self._scales
            self._obs, ended, last_seen = self._practice.step(chosen)
            for rows, _, seen in self._look(last_seen):
                tables.objectives[slot, ended[rows]] = seen.forecasts[:, 0]
            tables.ended[slot, ended] = 1
            self._scales[ended] = 0
        for rows, _, seen in self._look(self._obs):
            tables.values[slots, rows] = _objective_to_come(self._critic_arrays, seen, NUMPY)
        return [_Decisions(*map(np.concatenate, zip(*parts, strict=True))) for parts in made.values()], tables

    def _judge(self, tables: _Tables) -> tuple[np.ndarray, np.ndarray]:
        """Generalised advantages in units of each episode's scale, and the critic's targets."""
        following = np.where(tables.ended, tables.objectives, tables.values[1:])
        advantages = following - tables.values[:-1]
        for slot in range(len(advantages) - 2, -1, -1):
            advantages[slot] += self.recipe.gae_lambda * (1 - tables.ended[slot]) * advantages[slot + 1]
        targets = tables.values[:-1] + advantages
        advantages /= tables.scales
        if self.recipe.siblings > 1:
            families = advantages.reshape(len(advantages), -1, self.recipe.siblings)
            families -= families.mean(axis=2, keepdims=True)
        return advantages, targets

    def _batches(self, decisions: list[_Decisions]) -> Iterator[_Decisions]:
        """One pass over a rollout, in a random order. Each batch has one number of Bobs."""
        batches = [
            (made, rows)
            for made in decisions
            for rows in np.array_split(
                self._rng.permutation(len(made.cells)), -(-len(made.cells) // self.recipe.batch)
            )
        ]
        for index in self._rng.permutation(len(batches)):
            made, rows = batches[index]
            yield _Decisions(*(column[rows] for column in made))

    def _improve(
        self, batch: _Decisions, advantages: np.ndarray, targets: np.ndarray, scales: np.ndarray
    ) -> None:
        seen = Features(*map(torch.from_numpy, features(batch.observations, batch.log_water_levels.shape[1])))
        moves, drawn, before = map(torch.from_numpy, batch[2:])
        ratios = (
            _log_probabilities(*scores_and_water_levels(self.actor, seen, TORCH), moves, drawn, self._log_std)
            - before
        ).exp()
        gains = torch.from_numpy((advantages - advantages.mean()) / (advantages.std() + 1e-12))
        clipped = ratios.clamp(1 - self.recipe.clip_range, 1 + self.recipe.clip_range)
        errors = (
            _objective_to_come(self.critic, seen, TORCH) - torch.from_numpy(targets)
        ) / torch.from_numpy(scales)
        loss = errors.square().mean() - torch.minimum(ratios * gains, clipped * gains).mean()
        self._descend(loss)

    def _descend(self, loss: torch.Tensor) -> None:
        loss.backward()
        for network in (self.actor, self.critic):
            tensors = [tensor for layer in network for tensor in layer]
            torch.nn.utils.clip_grad_norm_(tensors, LEARNING.max_gradient_norm, foreach=True)
        for optimiser in self._optimisers.values():
            optimiser.step()
            optimiser.zero_grad()
