"""A user's own Stable-Baselines3 model, of any algorithm. Loading one unpickles it."""

import functools
import inspect
import pickle
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file

from uav_secure_agents.policies.score_warnings import UNNORMALISED, trained_on_changed, warn_of_score
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike

_TRACES = ("observation_space", "num_timesteps", "n_envs", "_last_obs", "_last_original_obs")


def unnormalised_warning(saved: Mapping[str, Any]) -> str | None:
    """A warning's text if what a model kept of its training shows that it was behind a normaliser."""
    return UNNORMALISED if trained_on_changed(dict.fromkeys(_TRACES) | dict(saved)) else None


class SB3Policy:
    """The policy network in an SB3 .zip, behind its `VecNormalize` statistics if it has any.

    Attributes:
        policy: The network, as in an SB3 model.
        traces: What the model kept of its training.
    """

    def __init__(self, path: Path, vecnormalize: PathLike | None = None) -> None:
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path}: {'truncated, or not a zip file' if path.exists() else 'no such file'}")
        try:
            data: Any
            data, parameters, _ = load_from_zip_file(path, device="cpu")
            options = {"use_sde": True} if data.get("use_sde") else {}
            self.observation_space = data["observation_space"]
            self.action_space = data["action_space"]
            self.policy = data["policy_class"](
                self.observation_space, self.action_space, lambda _: 0.0, **options | data["policy_kwargs"]
            )
            self.policy.load_state_dict(parameters["policy"])
        except Exception as error:  # Unpickling can raise anything.
            raise InputError(f"{path}: not a Stable-Baselines3 model that loads here: {error!r}") from error
        self.normaliser = None if vecnormalize is None else self._read_statistics(vecnormalize)
        self.traces = {name: data.get(name) for name in _TRACES}
        if vecnormalize is None and (text := unnormalised_warning(self.traces)):
            warn_of_score(f"{path}: {text}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle has other names, and no traces."""
        vars(self).update(state)
        if "_network" in state:
            self.policy = state["_network"]
            self.normaliser = state["_normaliser"]
            self.traces = dict.fromkeys(_TRACES) | {"observation_space": self.observation_space}

    @functools.cached_property
    def takes_masks(self) -> bool:
        """Whether it is a maskable model."""
        return "action_masks" in inspect.signature(self.policy.predict).parameters

    def _read_statistics(self, path: PathLike) -> Any:
        try:
            normaliser = pickle.loads(Path(path).read_bytes())
            normaliser.normalize_obs(self.observation_space.sample())
        except Exception as error:
            raise InputError(f"{path}: not VecNormalize statistics for this model: {error!r}") from error
        return normaliser

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """As the SB3 model's own `predict`. Only a maskable model uses `action_masks`."""
        if self.normaliser is not None:
            observation = self.normaliser.normalize_obs(observation)
        masks = {"action_masks": action_masks} if self.takes_masks else {}
        return self.policy.predict(observation, state, episode_start, deterministic, **masks)
