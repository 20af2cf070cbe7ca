"""Envs added as a newcomer would add them, to show that a record is all that an env needs."""

import contextlib
import dataclasses
from typing import Literal

import gymnasium
import numpy as np

from uav_secure_env import UserRanges, register, variant
from uav_secure_env.engine.spaces import Spaces, not_finite
from uav_secure_env.registry import NAMES, REGISTRY, EnvOptions, EnvRecord
from uav_secure_env.tasks import multi_user
from uav_secure_env.tasks.city.simulator import CitySimulator
from uav_secure_env.tasks.multi_user.simulator import MultiUserSimulator
from uav_secure_env.worlds.models import GENERAL, PAPER, USERS

LOW = variant("UAVSecureRandom-v0", "ToyLow-v0", ranges={"altitude_m": (30, 40)})
FRUGAL = variant(
    "UAVSecureDynamic-v0",
    "ToyFrugal-v0",
    """## Reward

    The secrecy rate, less a hundredth of the slot's joules.
    """,
    reward=lambda it: it.reward - 0.01 * (it.previous_info["energy_left_j"] - it.info["energy_left_j"]),
)
# As long as the paper's observation, but with other entries and another action.
LOOKALIKE = variant(
    "UAVSecure3D-v0",
    "ToyLookalike-v0",
    """## Observation

    | Entry | Meaning |
    | --- | --- |
    | 0 to 22 | Entries 24 to 46 of `UAVSecure3D-v0` |
    | 23 | tanh of Bob's last rate |
    """,
    observation=lambda it: np.column_stack([it.observation[:, 24:47], np.tanh(it.info["bob_rate"])]),
    observation_size=24,
)


class SteerOptions(EnvOptions):
    controls: Literal["move", "power"] = "move"


def steer_spaces(bobs, options):
    action = ("velocity x", "velocity y", *(["power"] * (options.controls == "power")))
    return Spaces("steer", 30 + bobs, action, bobs)


class SteerSimulator(MultiUserSimulator):
    """The agent steers. The Bobs are served in turn, and the reward is halved."""

    def __init__(self, size, spaces, options):
        super().__init__(size, spaces, options)
        self._full = np.zeros((size, multi_user.spaces_for(spaces.bobs).observation_size), np.float32)

    def _shown(self):
        return np.hstack([self._full[:, :30], self._full[:, 131::166]])

    def report(self, envs, obs, outcomes):
        super().report(envs, self._full, outcomes)
        obs[envs] = self._shown()[envs]

    def advance(self, actions, obs, outcomes, rewards, landed):
        if not np.isfinite(actions).all():
            raise not_finite(actions)
        full = np.zeros((len(actions), 5 + self.spaces.bobs))
        full[:, 2] = -0.5
        full[:, : actions.shape[1]] = actions
        full[np.arange(len(full)), 5 + self.flights["slot"] % self._services["bobs"]] = 1
        landings = super().advance(full, self._full, outcomes, rewards, landed)
        obs[:] = self._shown()
        rewards *= 0.5
        return landings


STEER = EnvRecord(
    id="ToySteer-v0",
    name="steer",
    specification="""Steering alone, with spaces that depend on an option and on the Bobs.

## Action

| Entry | Meaning |
| --- | --- |
| 0, 1 | Velocity x and y. With `controls="power"`, the power follows |

## Observation

| Entry | Meaning |
| --- | --- |
| 0 to 29 | As in `UAVSecure3D-v0` |
| 30 to 29 + K | What each Bob has earned |

## Reward

Half that of `UAVSecureMultiUser-v0`.

## Episode end

After T slots.

## Arguments

`scenario` or `ranges`, and `controls`.
""",
    models=(PAPER, GENERAL, USERS),
    spaces=steer_spaces,
    simulator=SteerSimulator,
    ranges_type=UserRanges,
    options=SteerOptions(),
    reward_scale=0.5,
)


class HeadingSimulator(CitySimulator):
    """The agent chooses a heading, and flies at half speed and the mean power."""

    def advance(self, actions, *results):
        if not np.isfinite(actions).all():
            raise not_finite(actions)
        move = np.exp(1j * np.pi * actions) / 2
        return super().advance(np.hstack([move.real, move.imag, 0 * actions + [-0.5, 0, 0]]), *results)


# Its action has no entry that any other env has.
HEADING = dataclasses.replace(
    variant(
        "UAVSecure3D-v0",
        "ToyHeading-v0",
        "## Action\n\n| Entry | Meaning |\n| --- | --- |\n| 0 | The heading, over pi |",
    ),
    spaces=lambda bobs, options: Spaces("heading", 168, ("heading",)),
    simulator=HeadingSimulator,
    base=None,
)
TOYS = {it.id: it for it in (LOW, FRUGAL, LOOKALIKE, STEER, HEADING)}


@contextlib.contextmanager
def registered(*records):
    """Other tests see only the project's own envs."""
    for record in records:
        register(record)
    try:
        yield
    finally:
        for record in records:
            del REGISTRY[record.id], NAMES[record.id], gymnasium.registry[record.id]
