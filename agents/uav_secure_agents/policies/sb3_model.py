"""A user's own Stable-Baselines3 model, of any algorithm. Loading one unpickles it."""

import pickle
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.save_util import load_from_zip_file

from uav_secure_env.engine import observation
from uav_secure_env.engine.observation_3d import SIZE_3D
from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.reading import PathLike


def unnormalised_doubt(saved: Mapping[str, Any]) -> str | None:
    """A warning's text if a model's last observation shows that it was trained behind a normaliser."""
    seen, space = saved.get("_last_obs"), saved["observation_space"]
    if seen is None:
        return None
    if isinstance(seen, np.ndarray) and seen.shape[1:] in ((observation.SIZE,), (SIZE_3D,)):
        # The line of sight to Bob is a unit vector, which no normaliser leaves it.
        changed = not np.allclose(
            np.linalg.norm(seen[:, observation.BOB : observation.FIRST_EVE], axis=1), 1, atol=1e-3
        )
    else:
        first = {key: part[0] for key, part in seen.items()} if isinstance(seen, dict) else seen[0]
        unbounded = isinstance(space, Box) and not space.is_bounded()
        changed = saved.get("_last_original_obs") is not None and (unbounded or not space.contains(first))
    if not changed:
        return None
    return (
        "The model was trained on normalised or otherwise changed observations, and comes without their "
        "statistics. Give its VecNormalize file (--vecnormalize), or score it in an env that changes them "
        "alike"
    )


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
        self.doubt = unnormalised_doubt(data) if vecnormalize is None else None
        if self.doubt:
            warn(f"{path}: {self.doubt}")

    def _read_statistics(self, path: PathLike) -> Any:
        try:
            normaliser = pickle.loads(Path(path).read_bytes())
            normaliser.normalize_obs(self.observation_space.sample())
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
