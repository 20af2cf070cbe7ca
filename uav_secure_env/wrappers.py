"""Gymnasium wrappers for other kinds of agent."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from uav_secure_env.engine.core.scales import USUAL_SNR
from uav_secure_env.engine.core.sizes import largest_episode
from uav_secure_env.engine.spaces import BOB_ENTRY, SPATIAL_ACTION, Spaces
from uav_secure_env.errors import InputError, require_count
from uav_secure_env.registry import REGISTRY
from uav_secure_env.task import ORIGIN_ATTRIBUTE, Task
from uav_secure_env.worlds.fields import dbm_to_watts
from uav_secure_env.worlds.models import GENERAL
from uav_secure_env.worlds.scenario import Scenario

_MOST_RASTER_SIDE = 4096
MAX_MAP_LINKS = 10**7  # Pixels times receivers. Each is a ray in every step, and 8 bytes in several arrays.
MAX_DISCRETE_ACTIONS = 10**6


class _Roofs:
    """A scenario's roofs as a raster, in 255ths of the top of the altitude range."""

    def __init__(self, scenario: Scenario, pixel_m: float) -> None:
        from PIL import Image, ImageDraw

        self.channel, self.top_m = scenario.channel, scenario.altitude_limits_m[1]
        outlines = sorted(self.channel.outlines() if self.channel else [], key=lambda outline: outline[1])
        corners = np.vstack([rings[0] for rings, _ in outlines] or [np.zeros(2)])
        self._pixel_m = max(pixel_m, np.ptp(corners, axis=0).max() / _MOST_RASTER_SIDE)
        self._corner = corners.min(axis=0) - 2 * self._pixel_m  # An empty border stands for all beyond it.
        image = Image.new("L", tuple((np.ptp(corners, axis=0) / self._pixel_m + 5).astype(int).tolist()))
        pen = ImageDraw.Draw(image)
        for rings, height in outlines:
            for ring, fill in zip(
                rings, [min(round(255 * height / self.top_m), 255), *[0] * len(rings)], strict=False
            ):
                pen.polygon(((ring - self._corner) / self._pixel_m).ravel().tolist(), fill)
        self._raster = np.asarray(image)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The roof above each of (N, 2) points."""
        last = np.array(self._raster.shape[::-1]) - 1
        columns, rows = ((points - self._corner) / self._pixel_m).clip(0, last).astype(int).T
        return self._raster[rows, columns]


class MapObservation(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """Adds a map centred on the UAV, for the envs beyond the paper's model, as {"state": ..., "map": ...}.

    The map is uint8 of shape (3, pixels, pixels) and `span_m` wide. Rows run along y and columns along x. Its
    planes are the roofs, in 255ths of the top of the altitude range; Bob's link at the UAV's height; and the
    strongest Eve's. A link is on the flat observation's log scale, mapped from [-1, 1] to [0, 255]. A zone
    or a tower has a roof of 255 and no link. With room for K Bobs there are 2 + K planes: one for each Bob,
    which is 0 if he is absent, and the Eves' last. Eves that collude count as one.

    Args:
        env: One of the envs beyond the paper's model.
        pixels: Along each side of the map.
        span_m: The length of each side.
    """

    def __init__(self, env: gymnasium.Env, pixels: int = 48, span_m: float = 480.0) -> None:
        RecordConstructorArgs.__init__(self, pixels=pixels, span_m=span_m)
        gymnasium.ObservationWrapper.__init__(self, env)
        task = getattr(env.unwrapped, "task", None)
        if not isinstance(task, Task) or GENERAL not in task.record.models:
            ids = " or ".join(it.id for it in REGISTRY.values() if GENERAL in it.models and it.base is None)
            raise InputError(f"MapObservation wraps a single {ids}")
        if not 0 < span_m <= 1e6:
            raise InputError(f"span_m must be positive and at most 1,000,000, not {span_m}")
        bobs = max(task.bobs, 1)
        self._shape = (2 + bobs, require_count("pixels", pixels, 4, 512), pixels)
        self._require_fits(largest_episode(task.source, None).receivers)
        self._pixel_m = span_m / pixels
        offsets = self._pixel_m * (np.arange(pixels) - (pixels - 1) / 2)
        self._offsets = np.stack(np.broadcast_arrays(*np.meshgrid(offsets, offsets), 0.0), axis=-1).reshape(
            -1, 3
        )
        self._roofs: _Roofs | None = None
        self.observation_space = spaces.Dict(
            state=env.observation_space, map=spaces.Box(0, 255, self._shape, np.uint8)
        )

    def _require_fits(self, receivers: int) -> None:
        if (links := self._shape[1] ** 2 * receivers) > MAX_MAP_LINKS:
            raise InputError(
                f"the map's pixels x receivers is {links:,}, over the limit of {MAX_MAP_LINKS:,}; "
                f"use at most pixels={math.isqrt(MAX_MAP_LINKS // receivers)}"
            )

    def observation(self, observation: Any) -> dict[str, Any]:
        view = self.env.unwrapped.view  # type: ignore[attr-defined]
        scenario, roofs = view.scenario, self._roofs
        self._require_fits(len(scenario.bobs_m) + len(scenario.eves_m))
        if (
            roofs is None
            or roofs.channel is not scenario.channel
            or roofs.top_m != scenario.altitude_limits_m[1]
        ):
            roofs = self._roofs = _Roofs(scenario, self._pixel_m / 4)
        here = view.position + complex(*scenario.bob_m)
        points = self._offsets + np.array([here.real, here.imag, view.altitude_m])
        snrs = scenario.link_gains(points) * (scenario.peak_power_w / dbm_to_watts(scenario.noise_dbm))
        site, links = scenario.site, np.zeros((self._shape[0] - 1, len(points)))
        links[: site.bobs] = snrs[:, : site.bobs].T
        links[-1] = site.overheard(snrs)
        roots = (links / USUAL_SNR) ** 0.25
        planes = np.vstack([roofs.at(points[:, :2]), np.rint(255 * roots / (roots + 1))])
        if scenario.airspace is not None:
            blocked = scenario.airspace.blocks(points, self._pixel_m)
            planes[0, blocked] = 255
            planes[1:, blocked] = 0
        return {"map": planes.astype(np.uint8).reshape(self._shape), "state": observation}


def action_table(
    own: Spaces,
    headings: int = 8,
    powers: Sequence[float] = (0, 0.25, 0.5, 1),
    splits: Sequence[float] = (0.5,),
    speeds: int = 1,
) -> np.ndarray:
    """The (number, action size) actions that `DiscreteActions` numbers, for an env with the spaces `own`.

    The headings come once for each of `speeds`, always at the top speed.
    Stored DQN policies rely on the defaults and the order.
    """
    angles = 2 * np.pi * np.arange(require_count("headings", headings, 2, 360)) / headings
    for name, shares in (("powers", powers), ("splits", splits)):
        if np.ndim(shares) != 1 or not len(shares) or not all(0 <= share <= 1 for share in shares):
            raise InputError(f"{name} must be a list of shares from 0 to 1, not {shares!r:.60}")
    if others := set(own.action) - {*SPATIAL_ACTION, BOB_ENTRY}:
        raise InputError(f"DiscreteActions has no choices for this env's {', '.join(sorted(others))}")
    bobs = own.action.count(BOB_ENTRY)
    choices: tuple[Any, ...] = (
        [0j, *np.tile(np.exp(1j * angles), speeds * bool({"velocity x", "velocity y"} & set(own.action)))],
        powers if "power" in own.action else [0],
        splits if "split" in own.action else [0],
        (0, -1, 1) if "climb" in own.action else [0],
    )
    if (count := math.prod(map(len, choices)) * max(bobs, 1)) > MAX_DISCRETE_ACTIONS:
        raise InputError(
            f"that makes {count:,} actions, over the limit of {MAX_DISCRETE_ACTIONS:,}; "
            "use fewer headings, powers or splits"
        )
    rows = [
        (move.real, move.imag, 2 * power - 1, 2 * split - 1, climb)
        for move, power, split, climb in itertools.product(*choices)
    ]
    flying = np.repeat(np.array(rows, np.float32), max(bobs, 1), axis=0)
    serving = iter(np.tile(2 * np.eye(bobs, dtype=np.float32) - 1, len(rows)))
    return np.column_stack(
        [next(serving) if name == BOB_ENTRY else flying[:, SPATIAL_ACTION.index(name)] for name in own.action]
    )


class DiscreteActions(gymnasium.ActionWrapper, RecordConstructorArgs):
    """Numbered actions: hover or top speed in one of `headings`, at one of `powers` and one of `splits`.

    Powers are shares of the peak. In three dimensions each also comes level, sinking and climbing. With
    room for K Bobs, each of those comes K times, to serve each in turn; naming an absent Bob serves the
    first. What the env's action lacks is left out. `table` holds the env's action for each number.

    Args:
        env: Any uav-secure env.
        headings: How many evenly spaced directions there are.
        powers: Shares of the peak power. In `UAVSecureGeneral-v0`, whose power entry is relative, 0 is
            silence, 0.5 the rule's power and 1 the peak, with straight lines between.
        splits: The message's shares of the power. The rest is artificial noise.
        endurance_speed: Whether each heading also comes at the speed of least power in the current
            episode's scenario. These actions follow the others, and `table` has them at the top speed.
            Without a rotorcraft that speed is 0.
    """

    _first_slow: float = math.inf  # The number of the first action at the speed of least power.

    def __init__(
        self,
        env: gymnasium.Env,
        headings: int = 8,
        powers: Sequence[float] = (0, 0.25, 0.5, 1),
        splits: Sequence[float] = (0.5,),
        endurance_speed: bool = False,
    ) -> None:
        RecordConstructorArgs.__init__(
            self, headings=headings, powers=powers, splits=splits, endurance_speed=endurance_speed
        )
        gymnasium.ActionWrapper.__init__(self, env)
        if not hasattr(env.unwrapped, "task") or env.action_space != env.unwrapped.action_space:
            raise InputError("DiscreteActions needs a single uav-secure env's own action; wrap it first")
        if not isinstance(endurance_speed, bool | np.bool_):
            raise InputError(f"endurance_speed must be True or False, not {endurance_speed!r:.60}")
        task = env.unwrapped.task
        self.table = action_table(task.spaces, headings, powers, splits, 2 if endurance_speed else 1)
        self.action_space = spaces.Discrete(len(self.table))
        if endurance_speed:
            self._first_slow = len(self.table) // (1 + 2 * headings) * (1 + headings)
        if task.options is not None:
            setattr(self.action_space, ORIGIN_ATTRIBUTE, task.origin.as_data())

    def action(self, action: Any) -> np.ndarray:
        if not self.action_space.contains(action):
            raise InputError(
                f"an action is a whole number from 0 to {len(self.table) - 1}, not {action!r:.60}"
            )
        chosen = self.table[action].copy()
        if action >= self._first_slow:
            base: Any = self.env.unwrapped
            velocity = np.isin(base.task.spaces.action, SPATIAL_ACTION[:2])
            chosen[velocity] *= base.scenario.drive.endurance_m / base.scenario.step_m
        return chosen
