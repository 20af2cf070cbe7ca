"""A rule on the observation of `UAVSecureGeneral-v0`: the baseline that shows what learning adds there."""

import copy
from typing import Any, Self

import numpy as np

from uav_secure_env.engine.spaces import BOB_ENTRY
from uav_secure_env.errors import InputError
from uav_secure_env.registry import EnvRecord
from uav_secure_env.tasks.general import ENV_ID, RECORD

_NEAR = 0.9  # The length of a bearing at about two units from a Bob.
_LEAST_NEED = 0.05  # Under 1% of the flight, which is not worth a visit.


class GeneralGreedyPolicy:
    """Flies at top speed to the nearest Bob who still needs a visit and can be reached, then uphill in pace.

    Under a sum it goes to the one with the best nominal rate. It uses nothing but the observation, and looks
    at neither zones nor energy. If `bob` is a control it serves the best pace among the Bobs in need. Any
    other control is 0. Unless it is bound to an env, it gives the move alone.
    """

    needs_env = ENV_ID
    _action = RECORD.smallest_spaces.action

    @staticmethod
    def reads(record: EnvRecord) -> bool:
        """Whether an env has the observation that it takes."""
        return record.smallest_spaces.name == RECORD.smallest_spaces.name

    def bind(self, env: Any) -> Self:
        """The same rule, with the entries of an env's own action."""
        bound = copy.copy(self)
        bound._action = env.unwrapped.task.spaces.action
        return bound

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, as from an SB3 model."""
        shape = np.shape(observation)
        if len(shape) not in (1, 2) or (own := RECORD.spaces_of_size(shape[-1])) is None:
            raise InputError(f"greedy-general needs the observation of {ENV_ID}, not shape {shape}")
        batch = np.array(observation, np.float32, ndmin=2)
        if not np.abs(batch).max(initial=0) <= 1.001:
            raise InputError("an observation must lie in [-1, 1]; give greedy the env's own, not normalised")
        seen = {name: batch[:, part] for name, part in own.slices.items()}
        actions = np.zeros((len(batch), len(self._action)), np.float32)
        move = _move(seen)
        actions[:, 0], actions[:, 1] = move.real, move.imag
        if BOB_ENTRY in self._action:
            pace, lacks = seen["bob_pace"], seen["bob_need"] > 0
            actions[:, self._action.index(BOB_ENTRY) :] = np.where(lacks, pace, pace - 1)
        return (actions if len(shape) == 2 else actions[0]), None


def _move(seen: dict[str, np.ndarray]) -> np.ndarray:
    """(N,) velocities x + iy, over the top speed, from the observation's parts by name."""
    balances = seen["objective"][:, :1] > 0
    appeal = np.where(balances, -seen["bob_distance"], seen["bob_need"])
    # The last key counts most.
    keys = appeal, seen["bob_spare_time"] > 0, seen["bob_need"] > _LEAST_NEED, seen["bob_present"]
    chosen = np.arange(len(appeal)), np.lexsort(keys)[:, -1]
    bearing = (seen["bob_x"] + 1j * seen["bob_y"])[chosen]
    uphill = (seen["bob_uphill_x"] + 1j * seen["bob_uphill_y"])[chosen]
    return np.where(np.abs(bearing) > _NEAR, np.exp(1j * np.angle(bearing)), uphill)
