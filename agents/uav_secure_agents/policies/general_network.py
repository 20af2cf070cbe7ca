"""`SharedPolicy`'s actor in NumPy, which is how `ppo-general` is stored and flown without torch."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from uav_secure_agents.policies.network import Layer, NetworkPolicy, as_batch, require_finite
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.errors import InputError
from uav_secure_env.tasks.general import ENV_ID, RECORD
from uav_secure_env.tasks.general.observation import BLOCK, COMMON

_EXTRACTOR = (
    "flight",
    "bob",
    "others",
    "own",
    "score",
)  # The first layers, by their names in `BobAttention`.


def _linear(layer: Layer, signal: np.ndarray) -> np.ndarray:
    return signal @ layer[0].T + layer[1]


@dataclass(frozen=True, eq=False)
class SharedNetworkPolicy(NetworkPolicy, frame="shared"):
    """It steers among any number of Bobs, on the env's own observation and action."""

    frame: str = "shared"
    needs_env: ClassVar[str] = ENV_ID
    controls: ClassVar[tuple[str, ...]] = ("move",)
    LEAST_VERSION: ClassVar[int] = 4

    @classmethod
    def of(cls, policy: Any, about: dict[str, Any] | None = None) -> Self:
        """A copy of the weights of a `SharedPolicy` that was trained with the default controls."""
        modules = [getattr(policy.features_extractor, name) for name in _EXTRACTOR]
        modules += [
            it for it in (*policy.mlp_extractor.policy_net, policy.action_net) if hasattr(it, "weight")
        ]
        layers = tuple((it.weight.detach().numpy().copy(), it.bias.detach().numpy().copy()) for it in modules)
        return cls(layers, about=about or {})

    @property
    def env_spaces(self) -> Spaces:
        """With room for one Bob, though it takes any number."""
        return RECORD.smallest_spaces

    def weights(self, observations: np.ndarray) -> np.ndarray:
        """(N, 2) velocities, before they are cut to the action's limits."""
        flight, bob, others, own, score, *hidden, last = self.layers
        common, bobs = (
            observations[:, :COMMON],
            observations[:, COMMON:].reshape(len(observations), -1, BLOCK),
        )
        present = bobs[..., :1]
        evenly = (present / present.sum(axis=1, keepdims=True)).swapaxes(1, 2)
        each = np.maximum(_linear(bob, bobs) + _linear(flight, common)[:, None], 0)
        each = np.maximum(_linear(own, each) + _linear(others, evenly @ each), 0)
        scores = np.where(present > 0, _linear(score, each), -np.inf)
        attention = np.exp(scores - scores.max(axis=1, keepdims=True))
        attention = (attention / attention.sum(axis=1, keepdims=True)).swapaxes(1, 2)
        signal = np.hstack([common, (evenly @ each)[:, 0], (attention @ bobs).reshape(len(bobs), -1)])
        for layer in hidden:
            signal = np.tanh(_linear(layer, signal))
        return _linear(last, signal)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, with room for any number of Bobs."""
        size = np.shape(observation)[-1] if np.ndim(observation) else 0
        if RECORD.spaces_of_size(size) is None:
            raise InputError(
                f"this policy takes the observation of {ENV_ID}, not shape {np.shape(observation)}"
            )
        if not (batch := as_batch(observation, size))[:, COMMON].all():
            raise InputError("an observation shows no Bob; give this policy the env's own")
        moves = np.clip(self.weights(batch), -1, 1).astype(np.float32)
        return (moves if np.ndim(observation) == 2 else moves[0]), None

    def _check(self) -> None:
        for layer in self.layers:
            require_finite(*layer)
        if (shape := self.weights(np.ones((1, COMMON + BLOCK), np.float32)).shape) != (1, 2):
            raise ValueError(f"its output has shape {shape}")
