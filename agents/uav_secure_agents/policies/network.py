"""A trained policy: a small network that runs on NumPy alone, and its stored form."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_agents.policies.frames import FRAMES
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike, read_arrays
from uav_secure_env.files.stamps import read_stamped, stamp
from uav_secure_env.files.writing import write_arrays, write_json
from uav_secure_env.worlds.versions import upgrade, version_for

POLICY_VERSION = 3
DESCRIPTION_FILE, WEIGHTS_FILE = "policy.json", "policy.npz"
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0)}

Layer = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class NetworkPolicy:
    """A multilayer perceptron between the two maps of a frame. It always acts deterministically.

    Attributes:
        layers: Each layer's (outputs, inputs) matrix and its bias.
        squashed: Whether the output is `WEIGHT_LIMIT * tanh`, as SAC's is, rather than clipped.
        about: How it was made, including the command that repeats it.
        frame: The name of one of `FRAMES`.
    """

    layers: tuple[Layer, ...]
    activation: str = "tanh"
    squashed: bool = False
    about: dict[str, Any] = field(default_factory=dict)
    frame: str = "level"

    def weights(self, observations: np.ndarray) -> np.ndarray:
        """The network's output for a float32 batch of observations."""
        frame = FRAMES[self.frame]
        signal = frame.features(observations)
        for matrix, bias in self.layers[:-1]:
            signal = _ACTIVATIONS[self.activation](signal @ matrix.T + bias)
        matrix, bias = self.layers[-1]
        signal = signal @ matrix.T + bias
        return frame.limit * np.tanh(signal) if self.squashed else signal

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, as from an SB3 model."""
        batch = _as_batch(observation, FRAMES[self.frame].observations)
        actions = FRAMES[self.frame].actions(batch, self.weights(batch))
        return (actions if np.ndim(observation) == 2 else actions[0]), None

    def save(self, folder: PathLike) -> None:
        """Write the policy's two files. The description goes last and marks it complete."""
        arrays = {}
        for index, (matrix, bias) in enumerate(self.layers):
            arrays[f"matrix{index}"], arrays[f"bias{index}"] = matrix, bias
        write_arrays(Path(folder, WEIGHTS_FILE), arrays)
        shape = {
            "layers": len(self.layers),
            "activation": self.activation,
            "squashed": self.squashed,
            "frame": self.frame,
        }
        write_json(
            Path(folder, DESCRIPTION_FILE),
            stamp("policy", version_for(self.about)) | shape | {"about": self.about},
        )

    @classmethod
    def load(cls, folder: PathLike) -> "NetworkPolicy":
        """Read a stored policy. Nothing is unpickled."""
        path = Path(folder, DESCRIPTION_FILE)
        description = upgrade(read_stamped(path, "policy", POLICY_VERSION), path)
        arrays = read_arrays(Path(folder, WEIGHTS_FILE))
        try:
            layers = tuple(
                (arrays[f"matrix{i}"].astype(np.float32), arrays[f"bias{i}"].astype(np.float32))
                for i in range(description["layers"])
            )
            policy = cls(
                layers,
                description["activation"],
                description["squashed"],
                dict(description["about"]),
                description.get("frame", "level"),
            )
            policy._check()
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{folder}: the policy's files are damaged or do not match: {error}") from None
        return policy

    def _check(self) -> None:
        width = FRAMES[self.frame].inputs
        for matrix, bias in self.layers:
            if bias.ndim != 1 or matrix.shape != (len(bias), width):
                raise ValueError(f"a layer of shape {matrix.shape} follows one of width {width}")
            if not (np.isfinite(matrix).all() and np.isfinite(bias).all()):
                raise ValueError("a weight is not finite")
            width = len(bias)
        if width != FRAMES[self.frame].outputs or self.activation not in _ACTIVATIONS:
            raise ValueError(f"{width} outputs with activation {self.activation!r}")


def _as_batch(given: Any, size: int) -> np.ndarray:
    array = np.array(given, dtype=np.float32, order="C", ndmin=2)
    if array.ndim != 2 or array.shape[1] != size:
        raise InputError(
            f"this policy's observation has {size} entries, not shape {np.shape(given)}; is it for another "
            "env?"
        )
    if not np.abs(array).max(initial=0) <= 1.001:
        raise InputError("an observation must lie in [-1, 1]; give this policy the env's own, not normalised")
    return array
