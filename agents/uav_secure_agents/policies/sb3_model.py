"""A user's own Stable-Baselines3 model, of any algorithm. Loading one unpickles it."""

import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file

from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike


class SB3Policy:
    """The policy network in an SB3 .zip, behind its `VecNormalize` statistics if it has any."""

    def __init__(self, path: Path, vecnormalize: PathLike | None = None) -> None:
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path}: {'truncated, or not a zip file' if path.exists() else 'no such file'}")
        try:
            data: Any
            data, parameters, _ = load_from_zip_file(path, device="cpu")
            options = {"use_sde": True} if data.get("use_sde") else {}
            self.observation_space, self.action_space = data["observation_space"], data["action_space"]
            self._network = data["policy_class"](
                self.observation_space, self.action_space, lambda _: 0.0, **options | data["policy_kwargs"]
            )
            self._network.load_state_dict(parameters["policy"])
        except Exception as error:  # Unpickling can raise anything.
            raise InputError(f"{path}: not a Stable-Baselines3 model that loads here: {error!r}") from error
        self._normaliser = None if vecnormalize is None else self._read_statistics(vecnormalize)

    def _read_statistics(self, path: PathLike) -> Any:
        try:
            normaliser = pickle.loads(Path(path).read_bytes())
            normaliser.normalize_obs(np.zeros(self.observation_space.shape, np.float32))
        except Exception as error:
            raise InputError(f"{path}: not VecNormalize statistics for this model: {error!r}") from error
        return normaliser

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """As the SB3 model's own `predict`."""
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        return self._network.predict(observation, state, episode_start, deterministic)
