"""The one place in this package that decides which model a scenario has.

The paper's model is smooth and very fast. The general one takes every field, and a new feature is its alone.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

from uav_secure_env.physics.channels.shadows import HEADROOM_M

MAX_SLOTS = 100_000
MAX_GENERAL_SLOTS = 5_000
GENERAL_FIELDS: dict[str, Any] = {
    "altitude_range_m": None,
    "max_climb_mps": 5.0,
    "propulsion": None,
    "channel": None,
    "no_fly": (),
    "clearance_m": 1.0,
    "headroom_m": HEADROOM_M,
    "eves_collude": False,
    "eve_radius_m": 0.0,
}
"""The fields that go beyond the paper's model, with the values that leave it as it is."""
USER_FIELDS: dict[str, Any] = {"bobs_m": (), "bob_weights": ()}
"""Those that need a choice of Bob or an objective, as they are stored when they are not used."""


class SystemModel(NamedTuple):
    """What the scenarios of one kind have in common. An env's record lists those that it flies."""

    name: str  # The solvers are listed under it.
    most_slots: int
    has_dynamics: bool  # Whether its Eves may move and its links fade.
    envs: tuple[str, ...]  # The ids that came with it, which messages suggest and files' versions know.


PAPER = SystemModel("paper", MAX_SLOTS, True, ("UAVSecure-v0", "UAVSecureRandom-v0", "UAVSecureDynamic-v0"))
GENERAL = SystemModel("general", MAX_GENERAL_SLOTS, False, ("UAVSecure3D-v0",))
USERS = GENERAL._replace(name="users", envs=("UAVSecureMultiUser-v0",))
"""The general model, with a Bob to choose in each slot."""


def model_with(fields: Collection[str]) -> SystemModel:
    """The simplest model that takes a scenario's `general_fields`."""
    return PAPER if not fields else GENERAL if USER_FIELDS.keys().isdisjoint(fields) else USERS
