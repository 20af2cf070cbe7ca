"""Limits on the memory of a batch, which are checked before anything is allocated."""

from typing import NamedTuple

from uav_secure_env.errors import InputError
from uav_secure_env.physics.channels.itu_city import block_sizes
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

MAX_LINK_SLOTS = 2 * 10**8  # Moving worlds are drawn whole, at 48 bytes for each: about 10 GB.
MAX_STEP_ENTRIES = 2 * 10**8  # Of one step's observations and channel gains, at about 10 bytes each.
MAX_BUILDING_LINKS = 5 * 10**8  # Each receiver of a drawn city sorts its buildings, at 12 bytes each.
MAX_TOWERS = 10**6  # The shortest paths round a drawn city's towers take about 10 kB for each.


class EpisodeSize(NamedTuple):
    """The most that one env must hold for an episode.

    Attributes:
        receivers: Bobs and Eves.
        rows: Rows of the receivers' tracks: T + 1 if anything moves or fades, and otherwise 1.
        buildings, towers: Those of a city that is drawn for the env. A fixed map is shared, so it has 0.
    """

    receivers: int
    rows: int = 1
    buildings: int = 0
    towers: int = 0


def largest_episode(source: World | Ranges, dynamics: Dynamics | None) -> EpisodeSize:
    """The size of the largest episode that a world or some ranges can give."""
    moves = dynamics is not None and dynamics.is_on
    if isinstance(source, World):
        scenario = source.scenario
        receivers = len(scenario.bobs_m) + len(scenario.eves_m)
        return EpisodeSize(receivers, 1 + scenario.slots * (moves or not source.is_still))
    receivers = getattr(source, "most_bobs", 1) + source.eves[1]
    slot_s = getattr(source, "slot_s", Scenario.model_fields["slot_s"].default)
    rows = 1 + max(round(source.flight_time_s[1] / slot_s), 1) * moves
    if not isinstance(source, CityRanges):
        return EpisodeSize(receivers, rows)
    pitch = min(block_sizes(environment)[0] for environment in source.environments)
    buildings = round((source.city_size_m / pitch) ** 2)
    return EpisodeSize(receivers, rows, buildings, round(source.tower_share * buildings))


def require_fits(envs: int, episode: EpisodeSize, observation_size: int, points: int) -> None:
    """Refuse a batch that is past a limit. Each env finds its channel's gains at `points` points a step."""
    for product, count, limit in (
        ("slots x receivers", episode.rows * episode.receivers, MAX_LINK_SLOTS),
        (
            "(observation entries + channel points x receivers)",
            observation_size + points * episode.receivers,
            MAX_STEP_ENTRIES,
        ),
        ("buildings x receivers", episode.buildings * episode.receivers, MAX_BUILDING_LINKS),
        ("towers", episode.towers, MAX_TOWERS),
    ):
        if envs * count > limit:
            raise InputError(
                f"envs x {product} is {envs * count:,}, over the limit of {limit:,}; "
                f"use at most {limit // count:,} envs, or smaller episodes"
            )
