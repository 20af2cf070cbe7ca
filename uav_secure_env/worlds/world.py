"""Everything about one episode that the UAV's actions cannot change."""

import copy
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.stamps import NEWEST_VERSION, check_stamp, stamp
from uav_secure_env.worlds.presets import ScenarioLike, as_scenario
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.versions import upgrade, version_for
from uav_secure_env.worlds.zones import undigested

WORLD_VERSION = NEWEST_VERSION
TRACKS = ("eve_shift_m", "sighting_error_m", "bob_fading", "eve_fading")


@cache
def _still_tracks(eves: int) -> dict[str, np.ndarray]:
    tracks = (np.zeros((1, eves, 2)), np.zeros((1, eves, 2)), np.ones(1), np.ones((1, eves)))
    for track in tracks:
        track.flags.writeable = False
    return dict(zip(TRACKS, tracks, strict=True))


@dataclass(frozen=True, eq=False)
class World:
    """A scenario and one realisation of its randomness, for T slots and K Eves.

    Slot i, counted from 0, is chosen at time i and transmitted at time i + 1. A first axis of
    length 1 stands for a value that never changes.

    Attributes:
        eve_shift_m: (T + 1, K, 2), each Eve's displacement from `scenario.eves_m` at each time.
        sighting_error_m: (T + 1, K, 2), the error in the position that the agent sees.
        bob_fading: (T,), power gain of Bob's link in each slot.
        eve_fading: (T, K), power gain of each Eve's link in each slot.
    """

    scenario: Scenario
    eve_shift_m: np.ndarray
    sighting_error_m: np.ndarray
    bob_fading: np.ndarray
    eve_fading: np.ndarray

    def __post_init__(self) -> None:
        slots, eves = self.scenario.slots, len(self.scenario.eves_m)
        shapes = ((slots + 1, eves, 2), (slots + 1, eves, 2), (slots,), (slots, eves))
        for name, shape in zip(TRACKS, shapes, strict=True):
            if (given := np.shape(getattr(self, name))) not in (shape, (1, *shape[1:])):
                raise InputError(f"world: {name} has shape {given}, but the scenario needs {shape}")
            track = np.array(getattr(self, name), dtype=np.float64, order="C")
            low, high = (1e-20, 1e20) if name.endswith("fading") else (-1e9, 1e9)
            if not ((low <= track) & (track <= high)).all():
                raise InputError(f"world: {name} must lie between {low:g} and {high:g}")
            track.flags.writeable = False
            object.__setattr__(self, name, track)
        if not (self.scenario.model.has_dynamics or self.is_still):
            raise self.scenario.refusal("a world with moving Eves or fading", "a still world")

    @classmethod
    def still(cls, scenario: Scenario) -> "World":
        """The paper's world: nothing moves or fades, and everything is seen."""
        eves = len(scenario.eves_m)
        world = object.__new__(cls)  # These tracks need no checking, and a batch draws many worlds.
        vars(world).update(_still_tracks(eves), scenario=scenario, is_still=True)
        return world

    @cached_property
    def is_still(self) -> bool:
        """Whether the scenario says all there is to say."""
        moves = self.eve_shift_m.any() or self.sighting_error_m.any()
        return bool(not moves and (self.bob_fading == 1).all() and (self.eve_fading == 1).all())

    @cached_property
    def digest(self) -> str:
        """A name for this world's content, from its SHA-256 hash. It is the same on every machine."""
        of_zones = undigested(self.scenario.no_fly, self.scenario.altitude_limits_m)
        fields = self.scenario.model_dump(exclude={"channel": {"source"}, "no_fly": of_zones})
        digest = hashlib.sha256(repr(sorted(fields.items())).encode())
        for name in () if self.is_still else TRACKS:
            track = getattr(self, name)
            digest.update(f"{track.shape}".encode() + track.astype("<f8").tobytes())
        return digest.hexdigest()[:32]

    def as_data(self) -> dict[str, Any]:
        """The world as JSON, which `as_world` takes back."""
        tracks = {name: getattr(self, name).tolist() for name in TRACKS}
        version = version_for(self.scenario, otherwise=1)
        return stamp("world", version) | {"scenario": self.scenario.model_dump(mode="json")} | tracks

    def eves_from_bob(self) -> np.ndarray:
        """The Eves' true positions relative to Bob, as complex metres of shape (T + 1, K)."""
        homes = np.subtract(self.scenario.eves_m, self.scenario.bob_m)
        return np.broadcast_to(as_complex(homes + self.eve_shift_m), (self.scenario.slots + 1, len(homes)))


WorldLike = World | ScenarioLike


def as_world(source: WorldLike) -> World:
    """A world as it is, or the still world of any kind of scenario."""
    if isinstance(source, Mapping) and source.get("format") == stamp("world", WORLD_VERSION)["format"]:
        check_stamp(source, "world", WORLD_VERSION, "world")
        stored = {**source, "scenario": copy.copy(source["scenario"])}
        upgrade(stored, "world")
        return World(as_scenario(stored["scenario"]), *(source[name] for name in TRACKS))
    return source if isinstance(source, World) else World.still(as_scenario(source))


def as_complex(points: np.ndarray) -> np.ndarray:
    """(..., 2) coordinates as (...) complex numbers."""
    return points[..., 0] + 1j * points[..., 1]


def as_points(numbers: np.ndarray) -> np.ndarray:
    """(...) complex numbers as (..., 2) coordinates."""
    return np.array(numbers, np.complex128, order="C")[..., None].view(np.float64)
