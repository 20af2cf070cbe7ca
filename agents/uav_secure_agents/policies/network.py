"""A trained policy: a small network that runs on NumPy alone, and its stored form."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from uav_secure_agents.policies.frames import FRAMES, USERS_FRAME, EncoderDecoder, bare_frame
from uav_secure_agents.policies.users.features import features
from uav_secure_agents.policies.users.moves import CHOICES
from uav_secure_agents.policies.users.network import Layers, alike, scores_and_water_levels, shapes
from uav_secure_agents.policies.users.outputs import actions
from uav_secure_agents.policies.users.scene import bobs_present
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike, read_arrays
from uav_secure_env.files.stamps import NEWEST_VERSION, read_stamped, stamp
from uav_secure_env.files.writing import write_arrays, write_json
from uav_secure_env.task import Origin
from uav_secure_env.tasks import multi_user
from uav_secure_env.tasks.multi_user.observation import blocks_in
from uav_secure_env.worlds.versions import upgrade, version_for

POLICY_VERSION = NEWEST_VERSION
_ANY_ENV_VERSION = 4  # It added `trained_in`.
DESCRIPTION_FILE, WEIGHTS_FILE = "policy.json", "policy.npz"
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0)}

Layer = tuple[np.ndarray, np.ndarray]
_OWN_NETWORKS: dict[str, type["NetworkPolicy"]] = {}
"""By the stored `frame`, the subclasses that are no plain perceptron."""


@dataclass(frozen=True, eq=False)
class NetworkPolicy:
    """A multilayer perceptron between a frame's encoder and its decoder. It always acts deterministically.

    Attributes:
        layers: Each layer's (outputs, inputs) matrix and its bias.
        squashed: Whether the output is `WEIGHT_LIMIT * tanh`, as SAC's is, rather than clipped.
        about: How it was made, including the command that repeats it.
        frame: The name of one of `FRAMES`, or with `trained_in`, "plain" or "discrete".
        trained_in: The id, the room for Bobs and the options of an env that is not among those of `FRAMES`.
    """

    layers: tuple[Layer, ...]
    activation: str = "tanh"
    squashed: bool = False
    about: dict[str, Any] = field(default_factory=dict)
    frame: str = "level"
    trained_in: dict[str, Any] | None = None
    LEAST_VERSION: ClassVar[int] = 2

    def __init_subclass__(cls, frame: str | None = None) -> None:
        if frame is not None:
            _OWN_NETWORKS[frame] = cls

    @property
    def origin(self) -> Origin | None:
        """`trained_in`, resolved."""
        return None if self.trained_in is None else Origin.parse(self.trained_in)

    @functools.cached_property
    def _bare_spaces(self) -> Spaces | None:
        return self.origin and self.origin.spaces

    @property
    def _frame(self) -> EncoderDecoder:
        return FRAMES[self.frame] if self._bare_spaces is None else bare_frame(self._bare_spaces, self.frame)

    @property
    def env_spaces(self) -> Spaces:
        """Those of the envs that it can fly."""
        return self._frame.env_spaces

    def weights(self, observations: np.ndarray) -> np.ndarray:
        """The network's undecoded (N, outputs), for (N, observation size) float32 observations."""
        frame = self._frame
        signal = frame.encode(observations)
        for matrix, bias in self.layers[:-1]:
            signal = _ACTIVATIONS[self.activation](signal @ matrix.T + bias)
        matrix, bias = self.layers[-1]
        signal = signal @ matrix.T + bias
        return frame.limit * np.tanh(signal) if self.squashed else signal

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, as from an SB3 model.

        Returns:
            An (action size,) or (N, action size) array, and None for the recurrent state.
        """
        batch = as_batch(observation, self.env_spaces.observation_size)
        chosen = self._frame.decode(batch, self.weights(batch))
        return (chosen if np.ndim(observation) == 2 else chosen[0]), None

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
            **({"trained_in": self.trained_in} if self.trained_in else {}),
        }
        least = (
            _ANY_ENV_VERSION if self.trained_in else 3 if USERS_FRAME in self.frame else self.LEAST_VERSION
        )
        version = version_for(self.about, otherwise=least)
        write_json(
            Path(folder, DESCRIPTION_FILE),
            stamp("policy", version) | shape | {"about": self.about},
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
            policy = _OWN_NETWORKS.get(description.get("frame", ""), NetworkPolicy)(
                layers,
                description["activation"],
                description["squashed"],
                dict(description["about"]),
                description.get("frame", "level"),
                description.get("trained_in"),
            )
            policy._check()
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{folder}: the policy's files are damaged or do not match: {error}") from None
        return policy

    def _check(self) -> None:
        width = self._frame.inputs
        for matrix, bias in self.layers:
            if bias.ndim != 1 or matrix.shape != (len(bias), width):
                raise ValueError(f"a layer of shape {matrix.shape} follows one of width {width}")
            require_finite(matrix, bias)
            width = len(bias)
        if width != self._frame.outputs or self.activation not in _ACTIVATIONS:
            raise ValueError(f"{width} outputs with activation {self.activation!r}")


@dataclass(frozen=True, eq=False)
class UsersPolicy(NetworkPolicy, frame=USERS_FRAME):
    """The network of `UAVSecureMultiUser-v0`, which serves any number of Bobs. Its layers are a `Layers`."""

    activation: str = "relu"
    frame: str = USERS_FRAME
    needs_env: ClassVar[str] = multi_user.ENV_ID

    @property
    def env_spaces(self) -> Spaces:
        """With room for one Bob, though it takes any number."""
        return multi_user.RECORD.smallest_spaces

    @classmethod
    def untrained(cls) -> "UsersPolicy":
        """With every weight at zero, which shows what the frame earns by itself."""
        return cls(tuple((np.zeros(it, np.float32), np.zeros(it[0], np.float32)) for it in shapes(1, 1)))

    def weights(self, observations: np.ndarray) -> np.ndarray:
        """The score of each move, and then a log water level for each Bob, which is 0 for an absent one."""
        result = np.zeros((len(observations), CHOICES + blocks_in(observations)), np.float32)
        for rows, bobs in alike(observations):
            outputs = scores_and_water_levels(Layers(*self.layers), features(observations[rows], bobs))
            result[rows, : CHOICES + bobs] = np.hstack(outputs)
        return result

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, with room for any number of Bobs."""
        size = np.shape(observation)[-1] if np.ndim(observation) else 0
        if (own := multi_user.RECORD.spaces_of_size(size)) is None:
            raise InputError(
                f"this policy takes the observation of {multi_user.ENV_ID}, not shape {np.shape(observation)}"
            )
        batch = as_batch(observation, size)
        if not bobs_present(batch).all():
            raise InputError("an observation shows no Bob; give this policy the env's own")
        chosen = np.empty((len(batch), len(own.action)), np.float32)
        for rows, bobs in alike(batch):
            seen = features(batch[rows], bobs)
            scores, log_water_levels = scores_and_water_levels(Layers(*self.layers), seen)
            chosen[rows] = actions(batch[rows], seen, scores.argmax(axis=1), log_water_levels)
        return (chosen if np.ndim(observation) == 2 else chosen[0]), None

    def _check(self) -> None:
        layers = Layers(*self.layers)
        wanted = shapes(len(layers.bob[1]), len(layers.place[1]))
        for (matrix, bias), shape in zip(layers, wanted, strict=True):
            if (matrix.shape, bias.shape) != (shape, shape[:1]):
                raise ValueError(f"a layer has shape {matrix.shape}, not {shape}")
            require_finite(matrix, bias)


def require_finite(matrix: np.ndarray, bias: np.ndarray) -> None:
    if not (np.isfinite(matrix).all() and np.isfinite(bias).all()):
        raise ValueError("a weight is not finite")


def as_batch(given: Any, size: int) -> np.ndarray:
    array = np.array(given, dtype=np.float32, order="C", ndmin=2)
    if array.ndim != 2 or array.shape[1] != size:
        raise InputError(
            f"this policy's observation has {size} entries, not shape {np.shape(given)}; is it for another "
            "env?"
        )
    if not np.abs(array).max(initial=0) <= 1.001:
        raise InputError("an observation must lie in [-1, 1]; give this policy the env's own, not normalised")
    return array
